"""The folder of a run: its settings, and a journal that gains a line as each episode ends."""

import itertools
import json
import os
import sys
from pathlib import Path
from typing import Any

from ..errors import UserError
from .episode import COLUMNS, Key, Record, key_of

FORMAT_VERSION = 1
SETTINGS, JOURNAL, REPORT = "run.json", "journal.jsonl", "report.html"
OUTPUTS = ("episodes.csv", "summary.json", "table.md", "table.tex", REPORT)


def write_whole(path: Path, text: str) -> None:
    """Write a file so that a kill leaves the old content or the new, never a part."""
    partial = path.with_name(f".{path.name}.partial")
    partial.write_bytes(text.encode("utf-8", "backslashreplace"))
    os.replace(partial, path)


def next_folder(parent: Path, settings: dict[str, Any]) -> Path:
    """The unfinished run under `parent` that has these settings, or else a new folder."""
    for folder in (parent / f"run-{number}" for number in itertools.count(1)):
        if not folder.exists():
            break
        try:
            if not (folder / REPORT).exists() and _read_settings(folder) == settings:
                break
        except (UserError, OSError):
            continue
    return folder


def _read_settings(folder: Path) -> dict[str, Any]:
    try:
        saved = json.loads((folder / SETTINGS).read_bytes())
        version, settings = saved["format_version"], dict(saved["settings"])
    except (ValueError, KeyError, TypeError):
        raise UserError(f"{folder / SETTINGS} is not a run's file; choose another folder") from None
    if version != FORMAT_VERSION:
        raise UserError(
            f"{folder} holds a run in format {version!r}, and this version reads format "
            f"{FORMAT_VERSION}; choose another folder"
        )
    return settings


class Journal:
    """The episodes that a folder holds. Opening it claims the folder for these settings."""

    def __init__(self, folder: Path, settings: dict[str, Any]) -> None:
        try:
            _claim(folder, settings)
            self._file = open(folder / JOURNAL, "a+b")  # noqa: SIM115 - `close` closes it
        except OSError as error:
            raise UserError(f"cannot write to {folder}: {error.strerror}") from None
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.lockf(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except (BlockingIOError, PermissionError):
                self.close()
                raise UserError(f"another run is writing to {folder}") from None

    def read(self) -> dict[Key, Record]:
        """The episodes so far. One whose line was cut short or damaged is run again."""
        self._file.seek(0)
        records, line = {}, b"\n"
        for line in self._file:
            try:
                record = json.loads(line)
                if record.keys() >= {*COLUMNS, "decision_bins"}:
                    records[key_of(record)] = record
            except (ValueError, AttributeError, TypeError):
                continue
        if not line.endswith(b"\n"):
            self._file.write(b"\n")
        return records

    def add(self, record: Record) -> None:
        """Save an episode."""
        self._file.write(json.dumps(record, separators=(",", ":")).encode() + b"\n")
        self._file.flush()

    def close(self) -> None:
        """Release the folder."""
        self._file.close()


def _claim(folder: Path, settings: dict[str, Any]) -> None:
    if (folder / SETTINGS).exists():
        saved = _read_settings(folder)
        if different := [name for name in settings if saved.get(name) != settings[name]]:
            raise UserError(
                f"{folder} holds a different run (it differs in: {', '.join(different)}); "
                "choose another folder"
            )
        return
    if taken := [name for name in (JOURNAL, *OUTPUTS) if (folder / name).exists()]:
        raise UserError(f"{folder} already holds {taken[0]} of another run; choose another folder")
    folder.mkdir(parents=True, exist_ok=True)
    saved = {"format_version": FORMAT_VERSION, "settings": settings}
    write_whole(folder / SETTINGS, json.dumps(saved, indent=2) + "\n")

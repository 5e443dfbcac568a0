"""What `evaluate` returns, and the files that it writes."""

import csv
import io
import json
import platform
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from ..errors import UserError, suggest
from . import tables
from .episode import COLUMNS, Record
from .store import FORMAT_VERSION, OUTPUTS, SETTINGS, Run, write_copy, write_whole
from .summary import summarise

_FORMULA_STARTS = ("=", "+", "-", "@")
_TEXT_WIDTH = 160


class Results:
    """The episodes of a run, or of several joined, and their statistics."""

    def __init__(
        self,
        records: list[Record],
        settings: dict[str, Any],
        refused: dict[str, str],
        folder: Path | None,
        joined: Sequence[Run] = (),
    ) -> None:
        self._joined = joined
        self._records = records
        self._settings = settings
        self.refused = refused
        """The cause for each file of a folder that could not be driven."""
        self.folder = folder
        """Where the files were written, if anywhere."""

    @cached_property
    def episodes(self) -> list[dict[str, Any]]:
        """One dict for each episode, with the columns of `episodes.csv`."""
        return [{column: record[column] for column in COLUMNS} for record in self._records]

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of `summary.json`."""
        settings = dict(self._settings)
        return {
            "format_version": FORMAT_VERSION,
            "versions": {"python": platform.python_version()} | settings.pop("versions"),
            "platform": settings.pop("platform", None) or platform.platform(),
            "settings": settings,
            "refused": self.refused,
            **summarise(self._records),
        }

    def table(self, style: str = "text") -> str:
        """The tables as `"text"`, `"markdown"` or `"latex"`."""
        styles = {"text": _to_text, "markdown": tables.to_markdown, "latex": tables.to_latex}
        if style not in styles:
            raise UserError(f"unknown style {style!r}; {suggest(style, styles)}")
        return "\n".join(map(styles[style], self._tables()))

    def write(self, folder: str | Path) -> None:
        """Write the episodes, the summary, the tables and the report into a folder."""
        from .report import render_report

        folder = Path(folder).expanduser()
        folder.mkdir(parents=True, exist_ok=True)
        contents = (
            self._csv,
            lambda: json.dumps(self.summary, indent=1) + "\n",
            lambda: self.table("markdown"),
            lambda: self.table("latex"),
            lambda: render_report(self.summary, self._records),
        )
        for name, content in zip(OUTPUTS, contents, strict=True):
            write_whole(Path(folder, name), content())
        if not Path(folder, SETTINGS).exists():
            own = Run(str(self.folder or folder), self._settings, self._records, self.refused)
            write_copy(Path(folder), self._joined or [own])

    def __str__(self) -> str:
        return self.table()

    def __rich_console__(self, console: Any, options: Any) -> Any:
        for table in reversed(self._tables()):  # so that the main one stays on the screen
            yield ""
            yield tables.to_rich(table, options.max_width)

    def _tables(self) -> list[tables.Table]:
        shown = [tables.overall(self.summary)]
        if self.summary["differences"]:
            shown.append(tables.differences(self.summary))
        if tables.has_several_interfaces(self.summary):
            shown.append(tables.interfaces(self.summary))
        if self._joined:
            shown.append(tables.runs(self.summary))
        if len(self.summary["by_env"]) > 1:
            shown += [tables.by_env(self.summary, name) for name in ("success", "clean_success")]
        if (hazards := tables.hazards(self.summary)).rows:
            shown.append(hazards)
        if self.refused:
            shown.append(tables.refused(self.refused))
        return shown

    def _csv(self) -> str:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(COLUMNS)
        writer.writerows(map(_csv_cell, episode.values()) for episode in self.episodes)
        return text.getvalue()


def _csv_cell(value: Any) -> Any:
    if isinstance(value, dict):
        value = " ".join(f"{name}={count}" for name, count in sorted(value.items()))
    elif isinstance(value, list):
        value = " ".join(value)
    if not isinstance(value, str):
        return value
    # A spreadsheet would run a cell that starts like a formula.
    text = tables.printable(value)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text


def _to_text(table: tables.Table) -> str:
    from rich.console import Console

    text = io.StringIO()
    Console(file=text, width=_TEXT_WIDTH, color_system=None).print(
        tables.to_rich(table, _TEXT_WIDTH)
    )
    return "".join(f"{line.rstrip()}\n" for line in text.getvalue().splitlines())

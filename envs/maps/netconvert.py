"""Running SUMO's `netconvert`. Each file is converted once, and the result is cached."""

import hashlib
import os
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path

from mipdm_gym.errors import require
from mipdm_gym.jit.cache import cache_folder

from .graph import MapError

NETWORK = "network.net.xml"  # the name of the result
_TIME_LIMIT = 1800.0  # s
_COMMON = "--no-turnarounds --xml-validation never --no-warnings"


def sumo_program(name: str) -> tuple[str, dict[str, str]]:
    """The path of one of SUMO's programs, and the environment variables that it needs."""
    home = require("sumo", "sumo").SUMO_HOME
    return os.path.join(home, "bin", name), os.environ | {"SUMO_HOME": home}


def converted(
    content: bytes, options: list[str], convert: Callable[[Path], None], code: Path
) -> Path:
    """The folder that `convert` has filled for a file's content, now or earlier.

    It is filled anew if SUMO, the options or the source files in the folder `code` have changed.
    """
    require("sumo", "sumo")
    key = hashlib.sha256(f"{version('eclipse-sumo')} {options}".encode())
    for part in (*(file.read_bytes() for file in sorted(code.glob("*.py"))), content):
        key.update(part)
    target = cache_folder() / "maps" / key.hexdigest()[:24]
    if not (target / NETWORK).is_file():
        target.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=target.parent) as name:
            convert(folder := Path(name))
            for file in (*folder.glob("*.json"), folder / NETWORK):  # the network marks it as done
                file.replace(target / file.name)
    return target


def netconvert(folder: Path, options: list[str], types: Sequence[str] = ()) -> None:
    """Write NETWORK. `types` are the names of type files, in `folder` or else among SUMO's own.

    It reads copies, since it would take a comma or a leading dash in a name for something else.
    """
    program, variables = sumo_program("netconvert")
    for name in (name for name in types if not (folder / name).is_file()):
        (folder / name).write_bytes(
            Path(variables["SUMO_HOME"], "data", "typemap", name).read_bytes()
        )
    command = [program, *options, *_COMMON.split(), "--output-file", NETWORK]
    command += ["--type-files", ",".join(types)] if types else []
    try:
        run = subprocess.run(
            command, cwd=folder, env=variables, capture_output=True, timeout=_TIME_LIMIT
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise MapError(f"netconvert failed: {error}") from None
    if run.returncode or not (folder / NETWORK).is_file():
        errors = run.stderr.decode(errors="replace")
        cause = " ".join(errors.split()).removesuffix(" Quitting (on error).")
        raise MapError(f"netconvert failed: {cause[:300] or f'status {run.returncode}'}")

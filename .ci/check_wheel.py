"""Fails unless the wheel named on the command line holds every source and data file."""

import sys
import zipfile
from pathlib import Path

expected = {
    path.as_posix() if tree == "mipdm_gym" else f"mipdm_gym/{path.as_posix()}"
    for tree in ("mipdm_gym", "agents", "envs", "configs")
    for path in Path(tree).rglob("*")
    if path.is_file() and "__pycache__" not in path.parts
}
packed = {name for name in zipfile.ZipFile(sys.argv[1]).namelist() if ".dist-info/" not in name}
if packed != expected:
    sys.exit(f"missing: {sorted(expected - packed)}; unexpected: {sorted(packed - expected)}")
print(f"the wheel holds all {len(expected)} files")

"""Spells a target triple as LLVM does. It reads the parts by position, and falls back to ELF."""

import re

_SPELLINGS = {"amd64": "x86_64", "mingw32": "windows-gnu", "cygwin": "windows-cygnus"}
_WINDOWS = re.compile(r"(x86_64|aarch64|arm64)-\w+-windows(-gnu|-msvc[\d.]*|-cygnus)?")
"""The triples for which LLVM writes a 64-bit COFF object."""


def standard_triple(target: str | None) -> str | None:
    """LLVM's triple for one in Debian's or MinGW's spelling. One for Windows must give COFF."""
    if not isinstance(target, str):
        return target
    processor, *rest = "-".join(_SPELLINGS.get(part, part) for part in target.split("-")).split("-")
    if processor == "arm" and "linux" in rest and rest[-1].endswith("eabihf"):
        processor = "armv7"  # Debian's armhf port begins with that generation.
    if rest[:1] == ["windows"]:
        rest.insert(0, "pc")
    triple = "-".join([processor, *rest])
    if re.search(r"-(win|w64|mingw|msys|msvc)", triple) and not _WINDOWS.fullmatch(triple):
        raise ValueError(
            f"unknown target {target!r}: for Windows, give an x86_64 or aarch64 triple such as "
            "'x86_64-w64-mingw32' or 'x86_64-pc-windows-msvc'"
        )
    return triple

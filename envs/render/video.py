"""Writing frames as MP4 or GIF, one at a time, so that a long video takes no more memory."""

import contextlib
import os
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

import imageio_ffmpeg
import numpy as np

from mipdm_gym.errors import UserError

_GIF_RATE = 25  # frames a second at most; a GIF counts time in hundredths of a second
_MP4 = (
    *("-vf", "pad=ceil(iw/2)*2:ceil(ih/2)*2", "-pix_fmt", "yuv420p"),
    *("-c:v", "libx264", "-crf", "20", "-preset", "veryfast", "-movflags", "+faststart"),
)
_LOSSLESS = ("-c:v", "libx264rgb", "-qp", "0", "-preset", "ultrafast")


def check_path(path: Path, suffixes: tuple[str, ...]) -> None:
    """Refuse, before any work is done, a file that could not be written."""
    if path.suffix.lower() not in suffixes:
        raise UserError(f"cannot write {path}: its name should end in {' or '.join(suffixes)}")
    if path.is_dir():
        raise UserError(f"cannot write {path}: it is a folder")
    if not path.parent.is_dir():
        raise UserError(f"cannot write {path}: there is no folder {path.parent}")
    if not os.access(path.parent, os.W_OK):
        raise UserError(f"cannot write {path}: permission denied")


def write_video(path: Path, frames: Iterable[np.ndarray], rate: float, colours: int = 256) -> None:
    """Write RGB frames, `rate` a second. A file at `path` stays until the new one is whole."""
    check_path(path, (".mp4", ".gif"))
    with tempfile.TemporaryDirectory(prefix=".mipdm-gym-", dir=path.parent) as folder:
        if path.suffix.lower() == ".mp4":
            _encode(folder, iter(frames), rate, (*_MP4, name := "video.mp4"))
        else:
            # The palette gets its own pass; in one pass ffmpeg would keep all frames in memory.
            stride = int(np.ceil(rate / _GIF_RATE))
            kept = islice(frames, 0, None, stride)
            _encode(folder, kept, rate / stride, (*_LOSSLESS, "frames.nut"))
            find, use = f"palettegen=max_colors={colours}", "paletteuse=dither=none"
            with _ffmpeg(folder, "-i", "frames.nut", "-vf", find, "palette.png"):
                pass
            sources = ("-i", "frames.nut", "-i", "palette.png")
            with _ffmpeg(folder, *sources, "-lavfi", use, name := "video.gif"):
                pass
        os.replace(Path(folder, name), path)


def _encode(
    folder: str, frames: Iterator[np.ndarray], rate: float, output: tuple[str, ...]
) -> None:
    first = next(frames)
    size = f"{first.shape[1]}x{first.shape[0]}"
    source = ("-f", "rawvideo", "-pix_fmt", "rgb24", "-s", size, "-r", f"{rate:.6g}", "-i", "-")
    with _ffmpeg(folder, *source, *output) as process:
        assert process.stdin is not None
        for frame in chain([first], frames):
            process.stdin.write(frame.data)


@contextlib.contextmanager
def _ffmpeg(folder: str, *arguments: str) -> Iterator[subprocess.Popen]:
    """Run it in `folder`, so that it never has to interpret a name that the user chose."""
    command = (imageio_ffmpeg.get_ffmpeg_exe(), "-loglevel", "error", *arguments)
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen(command, stdin=subprocess.PIPE, stderr=log, cwd=folder)
        try:
            with contextlib.suppress(BrokenPipeError):  # the log says why
                yield process
        except BaseException:
            process.kill()
            raise
        finally:
            process.communicate()
        if process.returncode:
            log.seek(0)
            lines = log.read().decode(errors="replace").strip().splitlines() or ["no message"]
            raise UserError(f"ffmpeg could not write the video: {lines[-1]}")

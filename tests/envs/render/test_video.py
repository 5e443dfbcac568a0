"""`play --video`, and what `play` refuses."""

import shlex
import tracemalloc

import imageio_ffmpeg
import numpy as np
import pytest
from PIL import Image

from mipdm_gym.cli import main
from mipdm_gym.envs.render.video import write_video

SHORT = """--keyword 'config={"goal": {"time": 2}}'"""


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "SDL_VIDEODRIVER"):
        monkeypatch.delenv(name, raising=False)

    def run(line):
        with pytest.raises(SystemExit) as ended:
            main(shlex.split(line))
        return ended.value.code, *capsys.readouterr()

    return run


def test_an_mp4_is_as_long_as_the_episode(command):
    status, out, _ = command(f"play overtake {SHORT} --video '-a b;$c.mp4'")
    assert status == 0
    assert "timeout at 2.0 s" in out
    assert imageio_ffmpeg.count_frames_and_secs("./-a b;$c.mp4")[0] == 20


def test_a_gif_shows_several_agents_side_by_side(command):
    assert command(f"play overtake {SHORT} --agent idm --agent random --video a.gif")[0] == 0
    with Image.open("a.gif") as gif:
        assert (gif.size, gif.n_frames, gif.info["duration"]) == ((960, 600), 20, 100)


@pytest.mark.parametrize("suffix", ["mp4", "gif"])
def test_a_long_video_is_not_held_in_memory(tmp_path, suffix):
    frames = (np.full((120, 160, 3), shade % 256, np.uint8) for shade in range(400))
    tracemalloc.start()
    write_video(tmp_path / f"long.{suffix}", frames, 10.0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40 * 120 * 160 * 3


def test_a_failed_video_leaves_the_old_file(tmp_path):
    def frames():
        yield np.zeros((16, 16, 3), np.uint8)
        raise KeyboardInterrupt

    (tmp_path / "old.mp4").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_video(tmp_path / "old.mp4", frames(), 10.0)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_check_draws_the_whole_route(command):
    assert command("check left-turn --draw map.png")[0] == 0
    with Image.open("map.png") as picture:
        assert len(picture.getcolors(1 << 24)) > 50


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("play overtake", "--video"),
        ("play overtake --video a.avi", ".mp4 or .gif"),
        ("play overtake --video absent/a.mp4", "no folder"),
        ("play overtake --agent keyboard --video a.mp4", "needs the window"),
        ("play overtake --seed -1 --video a.mp4", "seed"),
    ],
)
def test_a_mistake_gives_one_message(command, line, cause):
    status, _, err = command(line)
    assert status == 2
    assert cause in err.splitlines()[-1]

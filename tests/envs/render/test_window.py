"""The real window of `play`, on a virtual screen, with real key presses."""

import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(
    not (shutil.which("Xvfb") and shutil.which("xdotool")), reason="needs Xvfb and xdotool"
)
PATIENCE = 180  # s; the first window may have to wait for the compiler


@pytest.fixture(scope="module")
def screen():
    arguments = ["-displayfd", "1", "-screen", "0", "1280x900x24", "-nolisten", "tcp"]
    with subprocess.Popen(["Xvfb", *arguments], stdout=subprocess.PIPE, text=True) as server:
        environment = os.environ | {"DISPLAY": f":{server.stdout.readline().strip()}"}
        environment.pop("SDL_VIDEODRIVER", None)
        yield environment
        server.terminate()


class Play:
    def __init__(self, screen, *arguments):
        self.screen = screen
        self.process = subprocess.Popen(
            [sys.executable, *arguments],
            cwd=Path(__file__).parents[3],
            env=screen,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.communicate()

    def xdotool(self, *arguments):
        done = subprocess.run(["xdotool", *arguments], env=self.screen, capture_output=True)
        return done.stdout.decode().strip()

    def on_window(self, command, *options):
        window = self.xdotool("search", "--onlyvisible", "--pid", str(self.process.pid))
        return self.xdotool(command, *options, window) if window else ""

    def wait_for(self, pattern):
        """Until the title matches."""
        deadline, title = time.monotonic() + PATIENCE, ""
        while not (match := re.search(pattern, title)):
            assert self.process.poll() is None, self.process.stdout.read()
            assert time.monotonic() < deadline, title
            time.sleep(0.05)
            title = self.on_window("getwindowname")
        return match

    def press(self, *keys, how="key"):
        self.on_window("windowfocus", "--sync")
        self.xdotool(how, *keys)

    def output(self):
        out, _ = self.process.communicate(timeout=PATIENCE)
        assert self.process.returncode == 0, out
        return out


def test_the_keys_control_the_show(screen):
    with Play(screen, "-m", "mipdm_gym", "play", "overtake", "--seed", "4") as play:
        play.wait_for("overtake, seed 4, 1x$")
        play.press("space", "n")
        play.wait_for("seed 5, 1x, paused at 0 s")
        play.press("period", "period", "period")
        play.wait_for("paused at 0.3 s")
        play.press("v", "c", "minus", "equal", "v", "r", "s")
        play.wait_for("seed 5, 0.5x, paused at 0 s")
        play.press("f", "f", "f", "f", "space")
        play.wait_for("8x, ended")
        play.press("q")
        assert "mipdm, seed 5: success" in play.output()


def test_a_person_steers_off_the_road(screen):
    arguments = ("play", "overtake", "--agent", "keyboard", "--nominal")
    with Play(screen, "-m", "mipdm_gym", *arguments) as play:
        play.wait_for("paused at 0 s")
        play.press("Right", how="keydown")
        play.wait_for("ended")
        play.press("Right", how="keyup")
        play.press("Escape")
        assert "keyboard, seed 0: off_road" in play.output()


def test_closing_a_window_ends_its_show_and_spares_the_others(screen):
    script = """
import pygame
from mipdm_gym import make_agent, make_env
from mipdm_gym.envs.render.player import watch

first, second = (make_env("merge", render_mode="human") for _ in range(2))
first.reset(seed=0), second.reset(seed=0)
first.close()
second.step([0.0, 0.0])
assert second.unwrapped._screen._display._window.is_open
env = make_env("merge")
pygame.time.set_timer(pygame.QUIT, 300)
watch([("random", env, make_agent("random", env))], 0, None, "merge")
print("closed")
"""
    with Play(screen, "-c", script) as play:
        assert play.output().endswith("closed\n")

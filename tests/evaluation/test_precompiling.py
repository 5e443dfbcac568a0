"""The second process that compiles during a first run."""

import os
import subprocess
import sys

import pytest

FIRST_RUN = """
import time
from mipdm_gym.evaluation.precompiling import precompiling
from mipdm_gym.jit.cache import cache_folder
from mipdm_gym.road import wrap_angle

with precompiling(["idm"]):
    wrap_angle(1.0)
    deadline = time.monotonic() + 200
    while not list(cache_folder().glob("*/agent._drive*.nbc")):
        assert time.monotonic() < deadline
        time.sleep(0.2)
"""


@pytest.mark.slow
def test_an_agent_that_this_process_never_makes_is_compiled(tmp_path):
    environment = os.environ | {"MIPDM_GYM_CACHE": str(tmp_path)}
    subprocess.run([sys.executable, "-c", FIRST_RUN], env=environment, check=True)
    assert list(tmp_path.glob("*/agent._drive*.nbc"))

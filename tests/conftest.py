import importlib
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

SKIPPED_LIST = os.environ.get("LIST_SKIPPED_TESTS")  # a file to write them to

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def script(monkeypatch):
    """Imports a script of benchmarks/ by its name. They import each other that way too."""
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "benchmarks")
    return importlib.import_module


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return _forbid_skip_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    return _forbid_skip_in_ci((yield))


def pytest_terminal_summary(terminalreporter):
    """CI runs the README's command first, and what that skipped once it has installed the rest."""
    if SKIPPED_LIST and not hasattr(terminalreporter.config, "workerinput"):
        skipped = {report.nodeid for report in terminalreporter.stats.get("skipped", ())}
        Path(SKIPPED_LIST).write_text("".join(f"{test}\n" for test in sorted(skipped)))


def _forbid_skip_in_ci(report):
    """CI installs torch and a display, so a skip after that hides a broken set-up."""
    if report.skipped and os.environ.get("CI") and not SKIPPED_LIST:
        report.outcome = "failed"
        report.longrepr = f"skipped in CI: {report.longrepr}"
    return report

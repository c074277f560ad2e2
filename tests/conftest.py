import os
import shutil
import sys
from importlib.util import find_spec

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

CHROMIUM_FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run"),
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
]


def fail_if_skipped_in_ci(report):
    if report.skipped and os.environ.get("CI") == "true":
        report.outcome = "failed"
        report.longrepr = f"CI skips nothing, but this was skipped: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return fail_if_skipped_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return fail_if_skipped_in_ci((yield))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Tests for another system are left out rather than skipped, since a skip fails in CI."""
    other_system = "posix" if sys.platform == "win32" else "windows"
    config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker(other_system)])
    items[:] = [item for item in items if not item.get_closest_marker(other_system)]
    for item in items:
        for name in {"r", "browser"}.intersection(item.fixturenames):
            item.add_marker(name)


@pytest.fixture(scope="module")
def browser():
    if (program := shutil.which("chromium")) is None:
        pytest.skip("chromium is not on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=CHROMIUM_FLAGS)


@pytest.fixture(scope="session")
def r():
    """rpy2's evaluator, with the R packages that the tests compare against."""
    if find_spec("rpy2") is None or shutil.which("R") is None:
        pytest.skip("needs R and rpy2: install R, then the extra `r`")
    with pytest.MonkeyPatch.context() as patch:
        # rpy2 changes this, and other tests' processes would then load the system's libpython.
        patch.setenv("LD_LIBRARY_PATH", os.environ.get("LD_LIBRARY_PATH", ""))
        from rpy2.robjects import r

    for package in ("survey", "haven", "bit64"):
        if not r["requireNamespace"](package, quietly=True)[0]:
            pytest.skip(f"needs the R package {package}")
    return r

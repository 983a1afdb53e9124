import gc
import logging
import os
import shutil

import pytest

# The tests run two at a time; thread pools on top of that would only fight for the cores.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
# No test opens the catalog of blocks, which a new Prefect server takes seconds to fill.
os.environ.setdefault("PREFECT_SERVER_REGISTER_BLOCKS_ON_START", "false")

# With all the libraries loaded, Python's frequent searches for garbage take a second each.
gc.set_threshold(50_000)

OFFLINE_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def pytest_collection_modifyitems(items):
    """The files that start servers go first, so that none keeps one worker busy at the end."""
    items.sort(key=lambda item: item.path.parent.name not in ("bench", "tests"))
    gc.freeze()


@pytest.fixture(autouse=True)
def _logs_are_heard_again():
    """A command that a test calls in this process silences all logs, as if it owned the process."""
    make_record = logging.getLogRecordFactory()
    yield
    logging.setLogRecordFactory(make_record)


@pytest.fixture
def browser():
    """Playwright's handle on a headless Chromium. Without one a test skips, but in CI it fails.

    It lasts for one test, because Playwright's event loop would get in the way of Prefect's.
    """
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        give_up = pytest.fail if os.environ.get("CI", "").lower() in ("true", "1") else pytest.skip
        give_up("needs Chromium on the PATH")

    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=chromium, args=OFFLINE_FLAGS)
        yield launched
        launched.close()

import os
import shutil
from pathlib import Path

import pytest

from vlafp_jax.threads import ONE_BLAS_THREAD

SHARED_DATA = Path(__file__).parents[2] / "shared" / "data"


def pytest_configure():
    """Before the workers start. They fill the cores, so BLAS's idle threads would only spin."""
    os.environ.update(ONE_BLAS_THREAD)


@pytest.fixture(scope="session", autouse=True)
def isolated_from_the_user(tmp_path_factory):
    """No test downloads anything, or touches the user's cache."""
    os.environ["VLAFP_OFFLINE"] = "1"
    os.environ["VLAFP_CACHE_DIR"] = str(tmp_path_factory.mktemp("cache"))
    os.environ.pop("VLAFP_DATA_DIR", None)


@pytest.fixture(scope="session")
def shared_data():
    if not SHARED_DATA.is_dir():
        pytest.skip("needs real audio in ../shared/data")
    return SHARED_DATA


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("needs Chromium on the PATH")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program)
        yield browser
        browser.close()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """Some tests log undecodable file names, which xdist cannot send between its processes."""
    report = yield
    report.sections = [
        (title, text.encode(errors="backslashreplace").decode()) for title, text in report.sections
    ]
    return report

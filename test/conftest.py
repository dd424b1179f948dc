import pytest


@pytest.fixture(scope="module")
def browser():
    from browsing import chromium  # here, since most tests need no Playwright

    with chromium() as browser:
        yield browser

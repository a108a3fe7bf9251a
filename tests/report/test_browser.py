import shutil

import pytest

from tests.support.summaries import HOSTILE

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    if not (path := next(found, None)):
        pytest.skip("Chromium is not on the PATH")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.mark.parametrize("width", [1280, 360])
def test_a_mailed_page_switches_anchors_fits_the_screen_and_fetches_nothing(
    browser, report, tmp_path, width
):
    alone = (tmp_path / "index.html").as_uri()
    shutil.copy(report / "index.html", tmp_path)
    page, requests, complaints = browser.new_page(viewport={"width": width, "height": 800}), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.goto(alone)
    page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
    for choice, anchors in ((0, HOSTILE[:2]), (2, HOSTILE[1:2]), (1, HOSTILE[:1])):
        page.locator("nav label").nth(choice).click()
        assert page.locator(".whose:visible").all_inner_texts() == anchors
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.keyboard.press("ArrowRight")
    assert page.locator(".whose:visible").all_inner_texts() == HOSTILE[1:2]
    assert page.evaluate("[...document.images].filter(i => i.naturalWidth).length") == 17
    assert [url for url in requests if not url.startswith("data:")] == [alone]
    assert complaints == []

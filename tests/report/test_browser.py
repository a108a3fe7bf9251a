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
    title = page.locator(".view h3:visible").first
    for choice, anchor in ((0, "each anchor"), (2, HOSTILE[1]), (1, HOSTILE[0])):
        page.locator("nav label").nth(choice).click()
        assert title.inner_text().startswith(f"Estimates for {anchor}")
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.keyboard.press("ArrowRight")
    assert HOSTILE[1] in title.inner_text()
    assert page.evaluate("[...document.images].filter(i => i.naturalWidth).length") == 23
    assert [url for url in requests if not url.startswith("data:")] == [alone]
    assert complaints == []


def test_the_page_is_short_clips_no_table_and_unfolds_in_print(browser, report):
    page = browser.new_page(viewport={"width": 1200, "height": 800})
    page.goto((report / "index.html").as_uri())
    page.locator("nav label").nth(1).click()
    assert page.evaluate("document.documentElement.scrollHeight") < 5000
    hidden = "[...document.querySelectorAll('table')].filter(t => !t.checkVisibility()).length"
    assert page.evaluate(hidden) > 20
    page.emulate_media(media="print")
    assert page.evaluate(hidden) == 0
    page.emulate_media(media="screen")
    page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
    boxes = "[...document.querySelectorAll('#view-1 .scroll')]"
    assert page.evaluate(f"{boxes}.filter(box => box.scrollWidth > box.clientWidth).length") == 0

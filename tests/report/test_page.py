"""The page, as a real Chromium shows it."""

import re
import shutil

import pytest
from playwright.sync_api import sync_playwright

import apcdensity as apcd

TITLE = "</title><script>alert(3)</script>"
PRINTABLE_A4 = 680  # pixels between the margins


@pytest.fixture(scope="module")
def report(draws, tmp_path_factory):
    return apcd.write_report(draws, tmp_path_factory.mktemp("page") / "report.html", title=TITLE, command="a <b> c")


@pytest.fixture(scope="module")
def opened(report):
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if chromium is None:
        pytest.skip("Chromium is not on the PATH.")
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=chromium) as browser:
        page, events = browser.new_context(offline=True).new_page(), []
        page.on("request", lambda request: request.url.startswith("data:") or events.append(request.url))
        page.on("dialog", lambda dialog: (events.append(dialog.message), dialog.dismiss()))
        page.on("console", lambda message: events.append(message.text))
        page.goto(report.as_uri())
        yield page, events


@pytest.fixture
def page(opened):
    opened[0].emulate_media(media="screen")
    return opened[0]


def overflow(page, selector):
    return page.eval_on_selector_all(selector, "all => Math.max(...all.map(e => e.scrollWidth - e.clientWidth))")


def test_it_asks_for_nothing_but_itself(opened, report):
    page, events = opened
    assert events == [report.as_uri()]
    assert page.locator("script, link, iframe, a:not([href^='#'])").count() == 0
    widths = page.eval_on_selector_all("img", "images => images.map(image => image.naturalWidth)")
    assert len(widths) >= 10
    assert all(widths)


@pytest.mark.parametrize(("width", "height"), [(1280, 800), (360, 740)], ids=["desktop", "phone"])
def test_the_answer_is_on_the_first_screen_and_nothing_sticks_out(page, draws, width, height):
    page.set_viewport_size({"width": width, "height": height})
    total = draws.forecast("total", quantiles=[0.75, 0.99, 0.995]).row(0, named=True)
    headline = page.locator(".headline")
    shown = [float(each.replace(",", "")) for each in re.findall(r"\d+,[\d,]+", headline.inner_text())]
    names = "estimate", "lower", "upper", "q0.75", "q0.99", "q0.995"
    assert shown == pytest.approx([total[name] for name in names], rel=0.005)
    assert headline.bounding_box()["y"] + headline.bounding_box()["height"] < height
    assert overflow(page, "html") == 0
    assert min(image.bounding_box()["width"] for image in page.locator("img").all()) > 320


def test_the_sections_come_in_order(page):
    assert [title.split(" ", 1)[1] for title in page.locator("h2").all_inner_texts()] == [
        *("Answer", "Forecast", "One-year view", "Basis of the forecast"),
        *("Comparison", "Back-test", "Components", "Diagnostics and warnings"),
        *("Assumptions", "Data", "To reproduce"),
    ]


def test_users_text_is_shown_and_not_run(page, awkward_table):
    shown = page.inner_text("body")
    assert page.title() == TITLE
    for text in (TITLE, *awkward_table.notes, awkward_table.cohorts.name, awkward_table.ages.name, "a <b> c"):
        assert text in shown


def test_it_says_how_to_reproduce_it(page):
    shown = page.locator("section").last.inner_text()
    assert all(fact in shown for fact in ("ab" * 32, "value='=1+1'", "12345", f"apcdensity {apcd.__version__}"))


def test_on_paper_no_table_is_cut_off(page):
    page.emulate_media(media="print")
    page.set_viewport_size({"width": PRINTABLE_A4, "height": 1000})
    assert overflow(page, "html, .scroll") == 0
    assert 3 <= len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) <= 11


def test_the_same_draws_give_the_same_file(draws, report, tmp_path):
    again = apcd.write_report(draws, tmp_path / "again.html", title=TITLE, command="a <b> c")
    assert again.read_bytes() == report.read_bytes()

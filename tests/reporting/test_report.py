"""The report, in a real browser."""

import shutil
from pathlib import Path

import pytest

from tests.support import HOSTILE_NAMES, market, prices_of

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("no chromium on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium, args=QUIET)


def opened(browser, width):
    """The page, once it has loaded with no error, no dialog and no request but for itself."""
    page, trouble, address = (
        browser.new_page(viewport={"width": width, "height": 800}),
        [],
        Path("out.html").resolve().as_uri(),
    )
    page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    page.on(
        "request",
        lambda request: (
            request.url != address
            and not request.url.startswith("data:")
            and trouble.append(request.url)
        ),
    )
    page.goto(address)
    page.wait_for_function(
        "[...document.querySelectorAll('.chart')].every(c => c.querySelector('.trace, .hm'))"
    )
    assert trouble == []
    return page


@pytest.mark.parametrize(
    ("command", "charts"),
    [
        ("plan five.csv --wealth 50000", 3),
        ("plan wide.csv --tau1 1e-5", 3),
        ("backtest prices.csv", 1),
        ("search prices.csv", 4),
    ],
)
def test_charts_are_drawn_and_fit_a_phone(cli, browser, command, charts):
    prices_of(market(n=5)).to_csv("five.csv")
    prices_of(market(n=442)).to_csv("wide.csv")
    assert cli(f"{command} --report out.html")[0] == 0
    page = opened(browser, 375)
    assert page.locator(".chart").count() == charts
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_leads_with_the_answers_and_names_stay_text(cli, browser):
    prices_of(market(n=5).set_axis(HOSTILE_NAMES, axis=1)).to_csv("odd.csv")
    cli("plan odd.csv --min-weight 5% --report out.html")
    page = opened(browser, 1000)
    assert page.locator(".answers dt").all_inner_texts() == [
        "Expected wealth",
        "What to hold",
        "What to trade now",
        "What it assumes",
        "The odds",
    ]
    assert page.locator("h2").all_inner_texts()[-1] == "Check of the arithmetic"
    for place in ("tbody th", ".legendtext"):
        assert set(HOSTILE_NAMES) <= set(page.locator(place).all_text_contents())

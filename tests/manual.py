"""Run the pages of the manual. `python -m tests.manual [PAGE ...]` rewrites their output.

A page's `python` blocks and `fusedfolio` commands run in order, in a folder that holds the sample
files. A block may be followed by a `text title="Output"` block, which holds what it prints, and
then by a picture. `NAME.png` shows the figure that the block shows, or else the file `NAME.html`.
"""

import contextlib
import io
import os
import re
import runpy
import shlex
import shutil
import sys
import tempfile
import textwrap
import warnings
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from unittest import mock

import pandas as pd
import plotly.graph_objects as go

from fusedfolio import DataWarning, FitFailedWarning, LeverageWarning, RiskWarning
from fusedfolio.cli._main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLE = re.compile(
    r"^```(?P<language>python|sh)\n(?P<code>.*?)^```\n"
    r'(?:\n```text title="Output"\n(?P<output>.*?)^```\n)?'
    r"(?:\n!\[[^\]]*\]\((?P<picture>[^)]+)\))?",
    re.DOTALL | re.MULTILINE,
)
NUMBER = re.compile(r"(-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]\d+)?)")
TABLE_RULE = "─"  # its length, like the spacing, depends on the version of rich
RELATIVE_TOL = Decimal("0.001")
LINE_WIDTH = 100
OWN_WARNINGS = (DataWarning, FitFailedWarning, LeverageWarning, RiskWarning)
PICTURE_WIDTH = 860
MAX_PICTURE_HEIGHT = 2000
PICTURE_COLOURS = 128
CHROMIUM_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--disable-lcd-text",
]


def run_page(page: Path) -> Iterator[tuple[re.Match, str]]:
    """Run a page in the current folder, and yield each example with the text that it printed."""
    with contextlib.redirect_stdout(None):
        runpy.run_path(str(ROOT / "examples/sample_files.py"))
    namespace = {}
    for example in EXAMPLE.finditer(page.read_text("utf-8")):
        with capture_output() as printed, save_shown_figure(example["picture"]):
            if example["language"] == "python":
                exec(compile(example["code"], page.name, "exec"), namespace)
            else:
                run_commands(example["code"])
        yield example, wrap_lines(printed.getvalue())


def run_commands(script: str) -> None:
    for command in re.findall(r"(?m)^fusedfolio (.*)", script.replace("\\\n", " ")):
        assert main(shlex.split(command, comments=True)) == 0, command


@contextlib.contextmanager
def capture_output() -> Iterator[io.StringIO]:
    """Collect standard output and the package's own warnings, as on a terminal of fixed width."""
    printed = io.StringIO()
    show_other_warning = warnings.showwarning

    def show_warning(message, category, *place):
        if issubclass(category, OWN_WARNINGS):
            print(f"{category.__name__}: {message}")
        else:
            show_other_warning(message, category, *place)

    with (
        contextlib.redirect_stdout(printed),
        mock.patch.dict(os.environ, COLUMNS=str(LINE_WIDTH)),
        pd.option_context("display.width", LINE_WIDTH, "display.max_columns", None),
        warnings.catch_warnings(),
    ):
        warnings.showwarning = show_warning
        for category in OWN_WARNINGS:
            warnings.simplefilter("always", category)
        yield printed


def save_shown_figure(picture: str | None) -> contextlib.AbstractContextManager:
    """Make `figure.show()` write the picture's HTML file instead of opening a browser."""
    return mock.patch.object(go.Figure, "show", lambda figure: figure.write_html(html_for(picture)))


def html_for(picture: str) -> Path:
    return Path(f"{Path(picture).stem}.html").resolve()


def wrap_lines(text: str) -> str:
    """Fold the lines that are too long for a page, and drop trailing spaces."""
    lines = [textwrap.fill(line, LINE_WIDTH, break_on_hyphens=False) for line in text.splitlines()]
    return "\n".join(lines).strip("\n") + "\n"


def is_same_output(shown: str, printed: str) -> bool:
    """Tell whether two outputs have the same words, and the same numbers but for rounding."""
    shown_parts = NUMBER.split(shown.replace(TABLE_RULE, " "))
    printed_parts = NUMBER.split(printed.replace(TABLE_RULE, " "))
    shown_words = [part.split() for part in shown_parts[::2]]
    printed_words = [part.split() for part in printed_parts[::2]]
    if shown_words != printed_words:
        return False
    return all(map(is_same_number, shown_parts[1::2], printed_parts[1::2]))


def is_same_number(shown: str, printed: str) -> bool:
    """Allow one unit in the last decimal or 0.1%, by which processors differ. Counts are exact."""
    expected = Decimal(shown.replace(",", ""))
    actual = Decimal(printed.replace(",", ""))
    exponent = min(expected.as_tuple().exponent, actual.as_tuple().exponent)
    if exponent == 0 and re.fullmatch(r"\d{1,2}|(19|20)\d\d", shown.lstrip("-")):  # or a year
        return expected == actual
    return abs(actual - expected) <= max(Decimal(10) ** exponent, RELATIVE_TOL * abs(expected))


def take_picture(html: Path, picture: Path) -> None:
    """Save a small PNG of a page, from its top to the bottom of its first chart."""
    from PIL import Image
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=CHROMIUM_FLAGS)
        tab = browser.new_page(viewport={"width": PICTURE_WIDTH, "height": MAX_PICTURE_HEIGHT})
        tab.goto(html.as_uri())
        tab.wait_for_selector(".js-plotly-plot .main-svg")
        chart = tab.locator(".js-plotly-plot").first.bounding_box()
        bottom = chart["y"] + chart["height"]
        png = tab.screenshot(clip={"x": 0, "y": 0, "width": PICTURE_WIDTH, "height": bottom})
    image = Image.open(io.BytesIO(png)).quantize(PICTURE_COLOURS, Image.Quantize.FASTOCTREE)
    image.save(picture, optimize=True)


def refresh_page(page: Path) -> None:
    """Rewrite a page's output blocks and pictures from a new run."""
    text = page.read_text("utf-8")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for example, printed in reversed(list(run_page(page))):
            if example["output"] is not None:
                text = text[: example.start("output")] + printed + text[example.end("output") :]
            if example["picture"]:
                take_picture(html_for(example["picture"]), page.parent / example["picture"])
    page.write_text(text, "utf-8")


if __name__ == "__main__":
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        print(page.name)
        refresh_page(page)

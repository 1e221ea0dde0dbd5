"""docs/command-line.md against the option table and --help."""

from fusedfolio.cli._parser import COMMANDS
from tests.cli import reference
from tests.release import record


def test_the_page_s_tables_are_fresh():
    page = reference.PAGE.read_text("utf-8")
    assert page == reference.fill_in(page), "Run: python -m tests.cli.reference"
    stale = page.replace("| `--fee RATE`", "| `--fees RATE`")
    assert stale != page and reference.fill_in(stale) == page


def test_every_command_and_option_of_the_help_is_documented():
    page, listed = reference.PAGE.read_text("utf-8"), record.options()
    assert list(listed) == list(COMMANDS)
    assert [command for command in listed if f"| `{command}" not in page] == []
    flags = {flag for each in listed.values() for flag in each}
    undocumented = {flag for flag in flags if f"`{flag}`" not in page and f"`{flag} " not in page}
    assert undocumented == {"-h", "--help"}

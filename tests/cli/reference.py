"""Write the tables of docs/command-line.md from the code: `python -m tests.cli.reference`."""

import re
from pathlib import Path

from fusedfolio.cli._options import MODEL, OPTIONS, OPTIONS_BY_GROUP
from fusedfolio.cli._presets import PRESETS

PAGE = Path(__file__).parents[2] / "docs" / "command-line.md"


def format_table(header, rows):
    lines = ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in rows]
    return "\n".join([f"| {' | '.join(header)} |", "|---" * len(header) + "|", *lines])


def quote_flags(text):
    return re.sub(r"--[a-z][\w-]*", r"`\g<0>`", text)


def describe_option(option):
    """Return an option's row of the reference."""
    is_positional = not option.flag.startswith("-")
    usage = option.metavar
    if not is_positional:
        usage = f"{option.flag} {option.metavar or ''}".strip()
    meaning = quote_flags(option.help)
    if option.choices and not option.metavar:
        meaning += ". One of " + ", ".join(f"`{choice}`" for choice in option.choices)
    if option.repeatable and not option.nargs:
        meaning += ". Repeatable"
    for alias in option.aliases:
        meaning += f". Also `{alias}`"
    if option.client_key:
        meaning += f". Its client key is `{option.client_key}`"
    default = f"`{option.default}`" if option.default else quote_flags(option.if_unset or "")
    in_python = [f"`{name}`" for name in (option.parameter, *option.stands_for) if name]
    return [f"`{usage}`", meaning, default, ", ".join(option.commands), ", ".join(in_python)]


def format_options():
    header = ["option", "meaning", "default", "commands", "in Python"]
    return "\n\n".join(
        f"### {title.capitalize()}\n\n{format_table(header, map(describe_option, options))}"
        for title, options in OPTIONS_BY_GROUP.items()
    )


def describe_preset_value(row):
    if row is None:
        return ""
    left_out = [f"`{command}`" for command in MODEL if command not in row.commands]
    exception = f", except in {' and '.join(left_out)}" if left_out else ""
    return quote_flags(row.describe()) + exception


def format_presets():
    by_preset = {name: {row.flag: row for row in rows} for name, rows in PRESETS.items()}
    rows = []
    for option in OPTIONS:
        values = [each.get(option.flag) for each in by_preset.values()]
        if any(values) and "plan" in option.commands:
            cells = [describe_preset_value(value) for value in values]
            unset = "none" if option.parse else "off"
            standard = cells[0] or quote_flags(option.default or option.if_unset or unset)
            rows.append([f"`{option.flag}`", standard, *cells[1:]])
    return format_table(["option", *PRESETS], rows)


def fill_in(page):
    """Return a page with fresh tables between its markers."""
    for name, tables in {"presets": format_presets(), "options": format_options()}.items():
        start, end = f"<!-- generated {name}: start -->", f"<!-- generated {name}: end -->"
        before, rest = page.split(start)
        page = f"{before}{start}\n\n{tables}\n\n{end}{rest.split(end)[1]}"
    return page


if __name__ == "__main__":
    PAGE.write_text(fill_in(PAGE.read_text("utf-8")), "utf-8", newline="\n")

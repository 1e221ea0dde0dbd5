"""A long command says how far it is, even where its output is piped."""

import json
import re

import pytest

from fusedfolio import _progress

LINE = re.compile(r"fusedfolio: (.+) \(\d+ s\)")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "counted"),
    [
        ("backtest prices.csv --test 4", "Backtest"),
        ("search prices.csv --test 13", "Search"),
        ("plan a.toml b.toml --client c.toml", "Clients"),
    ],
)
def test_a_long_command_counts_its_steps_on_standard_error(
    cli, tmp_path, monkeypatch, command, counted
):
    for name in "abc":
        (tmp_path / f"{name}.toml").write_text('data = "prices.csv"\nwealth = 1000')
    monkeypatch.setattr(_progress, "_INTERVAL", 0.005)
    monkeypatch.setattr(_progress, "_SLOWING", 0)
    code, out, err = cli(f"{command} --json")
    assert code == 0 and json.loads(out) and "\x1b" not in err
    assert any(re.fullmatch(rf"{counted}: \d+ of \d+", text) for text in LINE.findall(err))


def test_work_that_counts_no_steps_is_reported_too_and_only_if_it_lasts(cli, monkeypatch):
    monkeypatch.setattr(_progress, "_INTERVAL", 600)
    code, out, err = cli("plan prices.csv --periods 2")
    assert code == 0 and not LINE.search(err)
    monkeypatch.setattr(_progress, "_INTERVAL", 0.001)
    _, out_if_long, err = cli("plan prices.csv --periods 2")
    assert LINE.search(err) and out_if_long == out

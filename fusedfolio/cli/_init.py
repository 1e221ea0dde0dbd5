"""An example to start a client file from."""

from collections.abc import Callable
from importlib.resources import files
from pathlib import Path

from skfolio.datasets import load_factors_dataset

from fusedfolio._errors import InputError
from fusedfolio.files import write_all

_PRICES, _HOLDINGS = "sample-prices.csv", "sample-holdings.csv"


def write_example(path: Path, say: Callable[[str], None]) -> None:
    path = path / "client.toml" if path.is_dir() else path
    path = path if path.suffix.lower() == ".toml" else path.with_name(f"{path.name}.toml")
    prices = load_factors_dataset().resample("W-FRI").last().iloc[:-1].round(4)
    texts = {
        path: files(__package__).joinpath("client.toml").read_text("utf-8"),
        path.with_name(_PRICES): prices.to_csv(lineterminator="\n"),
        path.with_name(_HOLDINGS): "asset,shares\nQUAL,900\nVLUE,600\nCash,45000\n",
    }
    if path.exists():
        raise InputError(f"{path} exists, and would be replaced. Choose another name.")
    for each, text in texts.items():
        if not each.exists():
            write_all({each: text.encode()}, [])
            say(f"Wrote {each}")
    say(f"Next: fusedfolio plan --client {path} --report plan.html --save plan.json")

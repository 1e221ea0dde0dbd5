"""Output replaces only what it may, and leaves a file what it was."""

import os
from pathlib import Path

import pandas as pd
import pytest

from fusedfolio import Document, InputError


def document(table):
    return Document("", [], [], {}, {"plan": table})


def test_only_our_own_exports_are_replaced(cli):
    Path("my-trades.csv").write_text("period,what\n1,mine\n")
    code, _, err = cli("plan prices.csv --paths 0 --export my.csv")
    assert code == 1 and "my-trades.csv would be replaced" in err and not Path("my.csv").exists()
    Path("my-trades.csv").rename("my.csv")
    assert [
        cli(f"plan prices.csv --wealth {money} --export my.csv")[0] for money in (1e5, 2e5)
    ] == [0, 0]
    assert pd.read_csv("my-trades.csv", index_col=0).iloc[0].sum() == pytest.approx(2e5)


@pytest.mark.skipif(os.name != "posix", reason="modes and links are POSIX's")
@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_modes_and_links_are_kept(tmp_path, link):
    (private := tmp_path / "private.csv").touch(0o640)
    link(private, tmp_path / "out.csv")
    document(pd.DataFrame({"A": [1]})).save(tmp_path / "out.csv")
    assert private.samefile(tmp_path / "out.csv") and "A" in private.read_text("utf-8")
    assert private.stat().st_mode & 0o777 == 0o640 and len(os.listdir(tmp_path)) == 2


def test_workbooks_that_cannot_be_written(tmp_path, monkeypatch):
    odd = document(pd.DataFrame({"A\uffff": [1]}))
    odd.save(tmp_path / "odd.xlsx")
    assert list(pd.read_excel(tmp_path / "odd.xlsx"))[1] == "A\ufffd"
    with pytest.raises(InputError, match="too large for a sheet"):
        document(pd.DataFrame([range(17_000)])).save(tmp_path / "wide.xlsx")
    with pytest.raises(InputError, match="name too long"):
        odd.save(tmp_path / f"{'n' * 300}.xlsx")
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "missing"))
    with pytest.raises(InputError, match="Cannot write"):
        odd.save(tmp_path / "odd.xlsx")
    assert os.listdir(tmp_path) == ["odd.xlsx"]

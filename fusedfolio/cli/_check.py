"""`fusedfolio check`: what looks wrong in the data."""

from fusedfolio.cli._inputs import Context, announce_market, read_main_file
from fusedfolio.cli._settings import Settings
from fusedfolio.data import inspect_data, read_history
from fusedfolio.reporting import Document, build_data_document


def run_check(settings: Settings, context: Context) -> Document:
    """Report each asset's span, return and risk, and what looks wrong in FILE."""
    market, name = read_main_file(settings, context)
    history = read_history(market.returns, check=False)
    announce_market(market, name, settings.rows_per_year or history.rows_per_year, context)
    # Reading the file has found the rest, but did not know --rows-per-year.
    findings = inspect_data(history, settings.rows_per_year)
    on_frequency = [finding for finding in findings if finding.kind == "year"]
    return build_data_document(history, settings.rows_per_year, [*market.findings, *on_frequency])

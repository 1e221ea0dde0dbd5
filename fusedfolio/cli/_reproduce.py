"""`fusedfolio reproduce`: the paper's experiments."""

from fusedfolio.cli._inputs import Context
from fusedfolio.cli._settings import Settings
from fusedfolio.paper import reproduce
from fusedfolio.reporting import Document


def run_reproduce(settings: Settings, context: Context) -> Document:
    return reproduce(settings.folder, settings.sets, settings.jobs)

"""`python -m fusedfolio`."""

import sys

from fusedfolio.cli._main import main

if __name__ == "__main__":
    sys.exit(main())

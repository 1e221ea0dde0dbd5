PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo test test-quick lint docs docs-output benchmark stress test-lowest

demo: $(VENV)/.installed
	$(BIN)/fusedfolio demo --report demo.html

test: $(VENV)/.installed-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4

test-quick: $(VENV)/.installed-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 -m "not slow"

# The manual as a site, in site/. A broken link or a malformed docstring fails the build.
docs: $(VENV)/.installed-docs
	$(BIN)/mkdocs build --strict

# Runs the manual's examples, and rewrites the output and pictures that it shows. Needs chromium.
docs-output: $(VENV)/.installed-test $(VENV)/.installed-docs
	$(BIN)/python -m tests.manual $(PAGES)

lint: $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: $(VENV)/.installed-test
	$(BIN)/python -m benchmarks.speed $(PARTS)

stress: $(VENV)/.installed-test
	$(BIN)/python -m benchmarks.stress
	$(BIN)/python -m benchmarks.stress --cases 300 --max-cells 10000
	$(BIN)/python -m benchmarks.stress --books --cases 3000
	$(BIN)/python -m benchmarks.fuzz

# The tests again, with every dependency at the lowest version that pyproject.toml allows.
test-lowest:
	$(PYTHON) -m venv .venv-lowest
	sed -n 's/^ *"\(.*\)>=\(.*\)",$$/\1==\2/p' pyproject.toml > .venv-lowest/lowest.txt
	.venv-lowest/bin/python -m pip install --quiet -c .venv-lowest/lowest.txt -e ".[test]"
	.venv-lowest/bin/python -m pytest -q -n auto --maxprocesses 4

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) -e .
	touch $@

$(VENV)/.installed-%: $(VENV)/.installed
	$(INSTALL) -e ".[$*]"
	touch $@

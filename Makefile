PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin

.PHONY: demo test lint reference benchmarks

$(VENV)/installed: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

demo: $(VENV)/installed
	$(BIN)/bayesant profile examples/data/taipei-mean-curve.csv --out out/demo --overwrite

test: $(VENV)/installed
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile

# mypy needs forward/ and samplers/ inside the package, where they are once installed.
lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	layout=$$(mktemp -d) && trap 'rm -r "$$layout"' EXIT && \
	cp -r bayesant "$$layout" && cp -r forward samplers "$$layout/bayesant" && cd "$$layout" && \
	$(BIN)/mypy --config-file $(CURDIR)/pyproject.toml --cache-dir $(CURDIR)/.mypy_cache -p bayesant

reference: $(VENV)/installed
	$(BIN)/python -m bayesant.cli.reference > docs/settings.md

benchmarks: $(VENV)/installed
	$(BIN)/python -m pip install --quiet --editable ".[benchmarks]"
	$(BIN)/python benchmarks/run_all.py

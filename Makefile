PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
PYTEST := $(BIN)/python -m pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

GALLERY ?= 1

.PHONY: demo test test-long lint docs tutorials reference benchmarks

$(VENV)/installed: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[dev,docs]"
	touch $@

demo: $(VENV)/installed
	$(BIN)/bayesant profile examples/data/taipei-mean-curve.csv --out out/demo --overwrite

test: $(VENV)/installed
	$(PYTEST) -m "not long"

test-long: $(VENV)/installed
	$(PYTEST) -m long

# mypy needs forward/ and samplers/ inside the package, where they are once installed.
lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	layout=$$(mktemp -d) && trap 'rm -r "$$layout"' EXIT && \
	cp -r bayesant "$$layout" && cp -r forward samplers "$$layout/bayesant" && cd "$$layout" && \
	$(BIN)/mypy --config-file $(CURDIR)/pyproject.toml --cache-dir $(CURDIR)/.mypy_cache -p bayesant

# The site is docs/_build/index.html. With GALLERY=0 the scripts of examples/ are shown, but not run.
docs: $(VENV)/installed
	$(BIN)/sphinx-build --fail-on-warning --quiet --define plot_gallery=$(GALLERY) docs docs/_build

tutorials: $(VENV)/installed
	$(BIN)/python docs/tools/tutorials.py

reference: $(VENV)/installed
	$(BIN)/python -m bayesant.cli.reference > docs/settings.md

benchmarks: $(VENV)/installed
	$(BIN)/python -m pip install --quiet --editable ".[benchmarks]"
	$(BIN)/python benchmarks/run_all.py

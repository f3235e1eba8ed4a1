PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test lint site

demo: $(VENV)/.installed
	$(BIN)/movetrail smooth data/lakes/track.csv --landcover data/lakes/landcover.tif --seed 1 -o demo-output

test: $(VENV)/.test-tools
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2

lint: $(VENV)/.test-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

site: $(VENV)/.site-tools
	rm -rf build/site
	$(BIN)/python -m sphinx -W -q -c docs/site . build/site
	@echo "Open build/site/index.html in a browser."

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -e .
	touch $@

$(VENV)/.test-tools: $(VENV)/.installed
	$(BIN)/python -m pip install --quiet -e ".[test]"
	touch $@

$(VENV)/.site-tools: $(VENV)/.installed
	$(BIN)/python -m pip install --quiet -e ".[docs]"
	touch $@

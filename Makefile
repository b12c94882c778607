# Each target creates the virtual environment that it needs. Choose the interpreter with PYTHON=python3.13.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The lower bounds of pyproject.toml.
OLDEST := numpy==2.0.0 scipy==1.15.0 openturns==1.25 chaospy==4.3.21 dill==0.3.8 tqdm==4.66.3 \
	scikit-learn==1.5.0 matplotlib==3.9.0 openpyxl==3.1.0 charset-normalizer==3.3.0

.PHONY: demo test test-slow test-exhaustive test-oldest test-wheel lint docs benchmarks

demo: $(VENV)/has-cli
	$(BIN)/python examples/demo.py

test: $(VENV)/has-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 8 -m "not slow and not exhaustive"

test-slow: $(VENV)/has-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 8 -m slow

test-exhaustive: $(VENV)/has-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 8 -m exhaustive

# Needs Python 3.11 or 3.12, for which those releases have wheels.
test-oldest:
	$(MAKE) test VENV=.venv-oldest PINS="$(OLDEST)"

test-wheel:
	$(PYTHON) tests/installed_release.py

lint: $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Open build/site/index.html afterwards.
docs: $(VENV)/has-docs
	rm -rf build/site
	$(BIN)/python -m sphinx --fail-on-warning --fresh-env --doctree-dir build/doctrees docs build/site

# The peers need Python 3.12 or later.
benchmarks: $(VENV)/has-benchmark
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]" $(PINS)
	@touch $@

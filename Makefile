# Every target sets up what it needs in .venv, and test-lowest in .venv-lowest.
PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready
LOWEST := .venv-lowest
PYTEST := pytest -q -n auto --maxprocesses 4 --dist loadfile

.PHONY: demo test test-quick test-lowest lint docs wheel

demo: $(READY)
	$(BIN)/mne-eeg2erp demo --overwrite

test: $(READY)-dev
	$(BIN)/$(PYTEST)

test-quick: $(READY)-dev
	$(BIN)/$(PYTEST) -m "not slow"

test-lowest: $(LOWEST)/ready
	$(LOWEST)/bin/$(PYTEST)

lint: $(READY)-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

docs: $(READY)-dev
	$(BIN)/sphinx-build -q -W --keep-going -b html docs docs/_build/html

wheel: $(READY)-dev
	PYTHON=$(PYTHON) bash .ci/check-wheel

$(READY): setup.cfg .ci/install-torch
	$(PYTHON) -m venv .venv
	bash .ci/install-torch $(BIN)/python
	$(BIN)/pip install -q -e .
	touch $@

$(READY)-dev: $(READY)
	$(BIN)/pip install -q -e ".[datasets,dask,docs,test]"
	touch $@

$(LOWEST)/ready: setup.cfg .ci/install-lowest
	$(PYTHON) -m venv $(LOWEST)
	bash .ci/install-lowest $(LOWEST)/bin/python
	touch $@

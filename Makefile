# Every target sets up what it needs in .venv.
PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready

.PHONY: demo test lint docs wheel

demo: $(READY)
	$(BIN)/mne-eeg2erp demo --overwrite

test: $(READY)-dev
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile

lint: $(READY)-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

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

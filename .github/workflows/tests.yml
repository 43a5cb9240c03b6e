# Runs the README's commands, as a new user would, on each system.
name: tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  make:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    env:
      # Set this variable to PyTorch's index of CPU builds, or Linux downloads the GPU build.
      TORCH_INDEX: ${{ vars.TORCH_INDEX }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: make demo
      - run: make test

  windows:
    runs-on: windows-latest
    timeout-minutes: 60
    env:
      PY_PYTHON: "3.11"
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: py -m venv .venv
      - run: .venv\Scripts\python -m pip install -e ".[datasets,dask,test]"
      - run: .venv\Scripts\python -m mne_eeg2erp demo
      - run: .venv\Scripts\python -m pytest -n auto --dist loadfile

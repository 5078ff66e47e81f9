name: Test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 40
    strategy:
      fail-fast: false
      matrix:
        include:
          - { python: "3.11", run: "bash .ci/run && .venv/bin/python -m build" }
          - { python: "3.12", run: "make test-all" }
          # Old libraries raise deprecation warnings in each other.
          - python: "3.11"
            run: "PIP_CONSTRAINT=$PWD/.ci/lowest.txt PYTEST_ADDOPTS='-W ignore::DeprecationWarning' make test-all TORCH=torch"
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      - run: ${{ matrix.run }}

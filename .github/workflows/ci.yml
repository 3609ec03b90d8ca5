# Tests that need the public data or DeepLabCut skip here. `.ci/run` runs them all.
name: CI
on:
  push: {branches: [main]}
  pull_request:
permissions:
  contents: read
jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with: {python-version: "3.11", cache: pip}
      - if: runner.os == 'Linux'
        run: pip install --no-deps --index-url https://download.pytorch.org/whl/cpu torch
      - run: pip install --editable ".[dev,cluster,peers,docs]"
      - if: runner.os == 'Linux'
        run: ruff check . && ruff format --check . && mypy && lint-imports && mkdocs build
      - run: pytest
        # macOS runners list a GPU that has too little memory to train on.
        env: {CI: "false", REGPOSE_DEVICE: cpu}

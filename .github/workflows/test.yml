# The README's commands on each platform. .ci/run is the full check, and needs Debian or Ubuntu.
name: test

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  platform:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest, macos-15-intel]
        python: ["3.11", "3.13"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - name: Install, with no compiler
        run: python -m pip install --only-binary ":all:" ".[test]"
      - name: Compare the tiers
        run: grazelab compare nisbet-fig2 -o out
      - name: Test
        run: pytest -q -n auto

  everything:
    runs-on: ubuntu-latest
    container: python:3.11-bookworm  # Ubuntu has Chromium only as a snap
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: bash .ci/run

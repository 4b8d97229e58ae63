name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  lint-and-test:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    container:
      image: python:3.11-bookworm
      # The tests make network namespaces, and wait for orphaned processes to be reaped.
      options: --privileged --init --shm-size 2g
    env:
      # The public networks are not in the repository.
      SCHATTEN_WITHOUT_DATA: "1"
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
      # The install tests use all three. The last one becomes `python3`.
      - uses: actions/setup-python@v5
        with:
          python-version: |
            3.12
            3.13
            3.11
      - run: git config --global --add safe.directory '*'
      - run: bash .ci/run

name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-24.04
    container:
      image: python:3.11-bookworm
      # The test against QuickFIX makes a network namespace.
      options: --cap-add SYS_ADMIN --cap-add NET_ADMIN
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
      - run: bash .ci/run

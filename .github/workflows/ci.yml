name: CI
on: [push, pull_request]
permissions:
  contents: read
jobs:
  checks:
    runs-on: ubuntu-latest
    container: python:3.11-bookworm  # .ci/run installs Debian's chromium, as root
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - run: .ci/run

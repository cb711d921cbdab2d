name: Test

on:
  push:
    branches: [main]
  pull_request:
  workflow_call:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 24
          cache: npm
      - run: npm ci
      - run: npm run check
      - run: npm run bench -- --quick

  test:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-latest, node: 20, flags: --full }
          - { os: ubuntu-latest, node: 24, flags: --new-node }
          - { os: macos-15, node: 24, flags: --full } # ARM orders memory weakly, which the long runs can show.
          - { os: windows-latest, node: 24, flags: --new-node }
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: ${{ matrix.node }}
          cache: npm
      - if: runner.os == 'Linux'
        run: sudo apt-get update && sudo apt-get install -y redis-server
      - if: runner.os == 'macOS'
        run: brew install redis
      - run: npm ci
      - name: Deno, with the real @std/assert
        run: npx deno task test:std ${{ matrix.flags }}
      - name: Bun and Node
        if: ${{ !cancelled() }}
        run: node scripts/test.mjs --runtime bun --runtime node ${{ matrix.flags }}

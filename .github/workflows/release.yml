# Pushing the tag vX.Y.Z publishes that version. Both registries must list this workflow as a trusted publisher.
name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  test:
    uses: ./.github/workflows/test.yml

  publish:
    needs: test
    # The registries do not depend on each other, and each command passes over a version that its registry has. So if
    # one fails, running the workflow again publishes what is missing.
    strategy:
      fail-fast: false
      matrix:
        include:
          - { registry: JSR, publish: node scripts/publish_jsr.mjs }
          - { registry: npm, publish: node scripts/publish_npm.mjs .build/release --provenance --access public }
    runs-on: ubuntu-latest
    timeout-minutes: 20
    permissions:
      contents: read
      id-token: write
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 24
      - run: npm ci
      - name: The tag names the version
        run: test "$GITHUB_REF_NAME" = "v$(node -p 'require("./deno.json").version')"
      - name: Build with dnt
        run: npx deno task build:npm
      - name: Install that build elsewhere and run it on Deno, Bun and Node
        run: node scripts/test.mjs --full packaging/package
        env:
          SENDABLE_PACKAGE: .build/release
      - name: Publish to ${{ matrix.registry }}
        run: ${{ matrix.publish }}

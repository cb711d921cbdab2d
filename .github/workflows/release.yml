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
      - run: npx deno publish
      - run: npm publish ./.build/release --provenance --access public

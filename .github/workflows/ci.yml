name: CI

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest, ubuntu-24.04-arm, macos-latest, windows-latest]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 60
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - run: rustup toolchain install 1.95 --profile minimal --component clippy && rustup default 1.95
      - run: cargo test --locked --workspace --no-fail-fast
      - name: Build the archive
        run: |
          cargo build --locked --release --package rspec-run
          name=rspec-run-$(rustc --print host-tuple)
          mkdir "$name"
          cp "target/release/rspec-run${{ runner.os == 'Windows' && '.exe' || '' }}" README.md LICENSE "$name"
          tar -czf "$name.tar.gz" "$name"
      - uses: actions/upload-artifact@v4
        with:
          name: rspec-run-${{ matrix.system }}
          path: rspec-run-*.tar.gz
          if-no-files-found: error

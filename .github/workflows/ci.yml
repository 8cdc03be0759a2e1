name: CI
on: [push, pull_request]
permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v6
      # The minimum Rust version, whose rustdoc the listings in xtask/api were read from.
      - run: rustup toolchain install 1.95 --profile minimal --component rustfmt,clippy && rustup default 1.95
      - run: .ci/run

  binaries:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, ubuntu-24.04-arm, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v6
      - run: rustup update stable
      - run: cargo test --workspace --locked
      - run: cargo build --release --locked
      # An uploaded file loses its run bit, and one inside an archive does not.
      - shell: bash
        run: |
          mkdir fpamm
          cp LICENSE-* fpamm
          cp crates/fpamm-grid/networks/README.md fpamm/NETWORKS.md
          if [ "$RUNNER_OS" = Windows ]; then cp target/release/fpamm.exe fpamm; else cp target/release/fpamm fpamm; fi
          tar czf fpamm.tar.gz fpamm
      - uses: actions/upload-artifact@v6
        with:
          name: fpamm-${{ runner.os }}-${{ runner.arch }}
          path: fpamm.tar.gz

  wheels:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, ubuntu-24.04-arm, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - uses: PyO3/maturin-action@v1
        with:
          args: --release --out wheels
          manylinux: "2_28"
          rust-toolchain: stable
      - shell: bash
        run: |
          pip install wheels/*.whl
          fpamm compare starter
          python -c "import fpamm; print(fpamm.run('starter').accounts)"
      - uses: actions/upload-artifact@v6
        with:
          name: wheel-${{ runner.os }}-${{ runner.arch }}
          path: wheels

# shellcheck shell=bash
# The library and the command line stand without the optional features.
cargo clippy --release --locked --no-default-features --features "$ROLESTORE_FEATURES" -- -D warnings

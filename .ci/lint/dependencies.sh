# shellcheck shell=bash
# The licences of the dependencies, and crates that come in two versions, by the rules of deny.toml.
deny_home="$CARGO_TARGET_DIR/cargo-deny"
PATH="$PATH:$deny_home/bin"
if ! command -v cargo-deny >/dev/null; then
  if command -v micromamba >/dev/null; then
    say "About to install cargo-deny from conda-forge, in $deny_home"
    micromamba create --yes --quiet --prefix "$deny_home" --channel conda-forge cargo-deny=0.19 >&2
  else
    say "About to compile cargo-deny, in $deny_home. With micromamba on the path, it would be downloaded."
    env -u CARGO_TARGET_DIR cargo install --locked --root "$deny_home" cargo-deny@^0.19
  fi
fi
cargo-deny --locked check --hide-inclusion-graph licenses bans

# shellcheck shell=bash
# Sourced by the other scripts: goes to the project's root, names the one target folder, and installs what is missing.

cd "$(dirname "${BASH_SOURCE[0]}")/.." || exit 2
# One profile and one folder for everything, because each further one compiles RocksDB again.
export CARGO_TARGET_DIR="${CARGO_TARGET_DIR:-$HOME/.cache/rolestore/target}"
export PATH="$PATH:$HOME/.cargo/bin"

say() { printf '%s\n' "$*" >&2; }

# Installs those of the named Debian packages that are missing.
need_packages() {
  local package missing=() sudo=()
  if ! command -v apt-get >/dev/null; then
    say "This is not Debian or Ubuntu, so nothing is installed. You need the equivalents of: $*"
    return
  fi
  for package in "$@"; do
    [[ "$(dpkg-query -W -f '${Status}' "$package" 2>/dev/null)" == *"ok installed" ]] || missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  ((EUID == 0)) || sudo=(sudo)
  say "About to install with apt-get: ${missing[*]}"
  "${sudo[@]}" apt-get update -qq
  "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2
}

has_rust() {
  local wanted found
  wanted=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' Cargo.toml)
  found=$(cargo --version 2>/dev/null | cut -d ' ' -f 2)
  [[ -n "$found" && "$(printf '%s\n' "$wanted" "$found" | sort -V | head -n 1)" == "$wanted" ]]
}

need_rust() {
  has_rust && return
  export PATH="$HOME/.cargo/bin:$PATH"
  has_rust && return
  say "About to install the stable Rust toolchain with rustup, under ~/.rustup and ~/.cargo"
  if command -v rustup >/dev/null; then
    rustup toolchain install stable --profile default
  else
    need_packages curl ca-certificates
    curl --proto '=https' --tlsv1.2 -fsS https://sh.rustup.rs | sh -s -- -y --no-modify-path
  fi
  export RUSTUP_TOOLCHAIN=stable
}

# Makes a Python environment in the folder $1, with the packages that the other files list.
need_python_packages() {
  local home=$1 wanted
  wanted=$(cat "${@:2}")
  [[ "$(cat "$home/installed" 2>/dev/null)" != "$wanted" ]] || return 0
  need_packages python3 python3-venv
  say "About to install with pip, in $home: ${wanted//$'\n'/ }"
  python3 -m venv "$home"
  "$home/bin/pip" install --quiet --disable-pip-version-check --requirement <(printf '%s\n' "$wanted")
  printf '%s\n' "$wanted" >"$home/installed"
}

# Installs the packages of $1/package-lock.json.
need_node_packages() {
  command -v npm >/dev/null || need_packages nodejs npm
  ! cmp -s "$1/package-lock.json" "$1/node_modules/.installed" || return 0
  say "About to install with npm, in $1/node_modules: the packages of $1/package.json"
  npm ci --prefix "$1" --ignore-scripts --no-audit --no-fund --loglevel error >&2
  cp "$1/package-lock.json" "$1/node_modules/.installed"
}

has_compiled_rocksdb() { compgen -G "$CARGO_TARGET_DIR/release/build/oxrocksdb-sys-*/out/librocksdb.a" >/dev/null; }

has_installed_rocksdb() { pkg-config --atleast-version 9.10.0 rocksdb 2>/dev/null; }

# Sets ROLESTORE_FEATURES, for cargo's --features. A bundled RocksDB that is already compiled is never passed over.
choose_rocksdb() {
  local kind=bundled
  if ! has_compiled_rocksdb && has_installed_rocksdb; then kind=system; fi
  case "${ROLESTORE_ROCKSDB:-$kind}" in
    bundled)
      export ROLESTORE_FEATURES=""
      has_compiled_rocksdb && return
      say "The first build is long: it compiles RocksDB, which takes about 25 minutes on 2 cores."
      say "It is kept in $CARGO_TARGET_DIR, so later builds are short. docs/install.md has a quicker way."
      ;;
    system)
      has_installed_rocksdb || { say "pkg-config finds no RocksDB of 9.10 or later. See docs/install.md." && exit 2; }
      export ROLESTORE_FEATURES=rolestore/system-rocksdb
      say "Using the installed RocksDB $(pkg-config --modversion rocksdb)."
      ;;
    *) say "ROLESTORE_ROCKSDB must be bundled or system." && exit 2 ;;
  esac
}

need_build_tools() {
  need_packages g++ make libclang-dev
  need_rust
  choose_rocksdb
}

# Builds the optimised program, unless `program` already names one.
need_program() {
  [[ -z "${program:-}" ]] || return 0
  need_build_tools
  cargo build --release --locked --features "$ROLESTORE_FEATURES"
  program="$CARGO_TARGET_DIR/release/rolestore"
}

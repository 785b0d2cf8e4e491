# shellcheck shell=bash
# A Python environment with every package in tests/python/*.txt. Tests find it through ROLESTORE_PYTHON.

need_python_packages "$CARGO_TARGET_DIR/python" tests/python/*.txt
export ROLESTORE_PYTHON="$CARGO_TARGET_DIR/python/bin/python"

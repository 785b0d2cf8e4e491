# shellcheck shell=bash
# shellcheck source=scripts/needs/python.sh
source scripts/needs/python.sh
mapfile -t python_scripts < <(git grep -lE '^#!/usr/bin/env python' -- scripts)
git ls-files -z '*.py' "${python_scripts[@]}" | xargs -0 "$ROLESTORE_PYTHON" -m ruff check --no-cache
"$ROLESTORE_PYTHON" -m mypy --strict --scripts-are-modules --cache-dir "$CARGO_TARGET_DIR/mypy" "${python_scripts[@]}"

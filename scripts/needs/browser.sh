# shellcheck shell=bash
# Chromium, and the Node packages in tests/browser that drive it and check the page's script.

if [[ -z "${ROLESTORE_CHROMIUM:-}" ]] && ! command -v chromium >/dev/null; then
  need_packages chromium fonts-liberation
fi
need_node_packages tests/browser

# shellcheck shell=bash
# The clients and the examples. Their Python goes through ruff with all the rest, in python.sh.
# shellcheck source=scripts/needs/python.sh
source scripts/needs/python.sh
# Django's plugin learns the types of the example's models by loading its settings.
PYTHONPATH=clients/python/src:examples/django PYTHONDONTWRITEBYTECODE=1 SECRET_KEY=- ROLESTORE_URL=- ROLESTORE_TOKEN=- \
  "$ROLESTORE_PYTHON" -m mypy --config-file tests/clients/mypy.ini --cache-dir "$CARGO_TARGET_DIR/mypy/clients"

need_packages rubocop
git ls-files -z '*.rb' '*.ru' '*.gemspec' | xargs -0 rubocop --cache false --format quiet
ruby -e 'load Gem.bin_path("rbs", "rbs")' -- -I clients/ruby/sig validate --silent

# Its types come from a running server, so tsc checks it in scripts/test-clients.
need_node_packages tests/clients/typescript
(cd tests/clients/typescript && node_modules/.bin/eslint --max-warnings 0)

#!/bin/sh
# Type-checks the Python package, and lints it and its tests. `black -l 100 FOLDER` mends the layout.
set -eu
cd "$(dirname "$0")/.."

node_modules/.bin/pyright --warnings
# The two checks that are left out disagree with black.
flake8 --max-line-length 100 --extend-ignore E203,W503 src/python test/python
black --quiet --check --diff --line-length 100 src/python test/python

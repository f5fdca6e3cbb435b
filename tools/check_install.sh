#!/usr/bin/env bash
# Installs the committed package into a bare environment with no ROS, from a wheel and then from
# a git URL, and designs, simulates and locates with each, outside the checkout.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
export GHRTF_CACHE=$scratch/cache
unset LD_LIBRARY_PATH PYTHONPATH

quietly() { "$@" >log 2>&1 || { tail -n 40 log >&2; exit 1; }; }

use_it() {
    bare/bin/ghrtf design head --mics 4 --elements 600 --out design
    bare/bin/ghrtf simulate design/array.sofa --duration 2 --out talk.wav
    bare/bin/ghrtf locate design/array.sofa talk.wav | tail -n +2 | tail -n 1 | grep .
}

"${PYTHON:-python3}" -m venv bare
git clone -q "$checkout" source
quietly bare/bin/pip wheel --no-deps --wheel-dir wheels ./source
quietly bare/bin/pip install --no-compile wheels/*.whl
use_it
quietly bare/bin/pip install --force-reinstall --no-deps "git+file://$checkout"
use_it

#!/usr/bin/env bash
# Installs the committed package into a bare environment with no ROS and Ubuntu 24.04's libraries.
# From a wheel it runs every command, and from a git URL a few, all outside the checkout.
set -euo pipefail
source "$(dirname "$0")/common.sh"
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
unset LD_LIBRARY_PATH PYTHONPATH

# Ubuntu 24.04 has Python 3.12, but for that its matplotlib has no wheel.
python=$(find_python 3.11 3.10)
versions=(--constraint "$checkout/tools/requirements-noble.txt")
if [[ -z $python ]]; then
    echo "check_install: with no Python 3.10 or 3.11 here, the newest libraries stand in" >&2
    python=${PYTHON:-python3} versions=()
fi

"$python" -m venv bare
git clone -q "$checkout" source
quietly bare/bin/pip wheel --no-deps --wheel-dir wheels ./source
install_into bare "${versions[@]}" wheels/*.whl
quietly bare/bin/pip check
"$checkout/tools/check_commands.sh" "$scratch/bare/bin/ghrtf"

quietly bare/bin/pip install --force-reinstall --no-deps --no-compile "git+file://$checkout"
export GHRTF_CACHE=$scratch/cache
quietly bare/bin/ghrtf design head --mics 4 --elements 600 --out again
quietly bare/bin/ghrtf simulate again/array.sofa --duration 2 --out talk.wav
bare/bin/ghrtf locate again/array.sofa talk.wav | tail -n +2 | tail -n 1 | grep .

#!/usr/bin/env bash
# Runs the robot's tests on what Ubuntu 22.04 has: Python 3.10, numpy 1.21.5 and scipy 1.8.0.
set -euo pipefail
cd "$(dirname "$0")/.."
venv=$PWD/.venv-oldest

find_python() {
    local candidate
    for candidate in python3.10 "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.10*/bin/python \
        "$HOME"/.local/share/uv/python/cpython-3.10*/bin/python; do
        if "$candidate" -c 'import ensurepip' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
}

python=$(find_python)
if [[ -z $python ]]; then
    echo "test_oldest: skipped, because there is no Python 3.10 with venv here" >&2
    exit 0
fi

inputs=(tools/messages tools/requirements-{ros,oldest}.txt)
digest=$(find "${inputs[@]}" -type f | sort | xargs cat | sha256sum)
if [[ $(cat "$venv/done" 2>/dev/null) != "$digest" ]]; then
    echo "test_oldest: building .venv-oldest (about two minutes)" >&2
    "$python" -m venv --clear "$venv"
    touch "$venv/COLCON_IGNORE"
    "$venv/bin/pip" install --quiet --disable-pip-version-check --no-compile \
        -r tools/requirements-ros.txt -r tools/requirements-oldest.txt
    tools/build_messages.sh "$venv"
    echo "$digest" >"$venv/done"
fi

tests=(
    test/test_directions.py test/model/test_array_model.py
    test/audio/test_{resample,sample_clock}.py
    test/listen/{beam/test_beamformer,test_on_the_robot,test_orientation}.py
    test/nodes/test_{feed,robot,listening,capture}.py
)
# Left out: a test that simulates a room, and ones that only wait for a device.
exec env AMENT_PREFIX_PATH="$venv" PYTHONPATH="$PWD" tools/isolated.sh "$venv/bin/python" \
    -m pytest -q -m "not slow" \
    -k "not (rival or busy_board or a_hang or stays_hung or cannot_mend)" "${tests[@]}" "$@"

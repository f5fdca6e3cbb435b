#!/usr/bin/env bash
# On Python 3.10 and the oldest libraries that setup.py allows, which are Ubuntu 22.04's:
# `robot` runs the nodes' tests with only what a robot has, and `workstation` builds the package
# with colcon and runs every command.
set -euo pipefail
source "$(dirname "$0")/common.sh"
cd "$checkout"

python=$(find_python 3.10)
if [[ -z $python ]]; then
    echo "test_oldest: skipped, because there is no Python 3.10 with venv here" >&2
    exit 0
fi
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
sed -nE '/install_requires/,/^    \]/ s/^ *"([^;"]+)>=([0-9.a-z]+).*/\1==\2/p' setup.py >"$scratch/oldest"

robot() {
    local venv=$PWD/.venv-oldest digest
    local inputs=(tools/messages tools/requirements-{ros,oldest}.txt "$scratch/oldest")
    digest=$(find "${inputs[@]}" -type f -exec cat {} + | sort | sha256sum)
    if [[ $(cat "$venv/done" 2>/dev/null) != "$digest" ]]; then
        echo "test_oldest: building .venv-oldest (about a minute)" >&2
        "$python" -m venv --clear --without-pip "$venv"
        touch "$venv/COLCON_IGNORE"
        install_into "$venv" --constraint "$scratch/oldest" \
            -r tools/requirements-ros.txt -r tools/requirements-oldest.txt
        tools/build_messages.sh "$venv"
        echo "$digest" >"$venv/done"
    fi
    local tests=(
        test/test_directions.py test/model/test_array_model.py
        test/audio/test_{resample,sample_clock,clock_follower}.py
        test/listen/{beam/test_beamformer,test_on_the_robot,test_orientation}.py
        test/nodes/test_{feed,robot,listening,capture}.py
    )
    # Left out: a test that simulates a room, and ones that only wait for a device.
    env AMENT_PREFIX_PATH="$venv" PYTHONPATH="$PWD" tools/isolated.sh "$venv/bin/python" \
        -m pytest -q -m "not slow" -p no:cacheprovider \
        -k "not (rival or busy_board or a_hang or stays_hung or cannot_mend)" "${tests[@]}" "$@"
}

workstation() {
    unset LD_LIBRARY_PATH PYTHONPATH
    "$python" -m venv --without-pip "$scratch/venv"
    install_into "$scratch/venv" -r "$scratch/oldest" setuptools==59.6.0 colcon-ros colcon-bash \
        colcon-metadata colcon-recursive-crawl hypothesis mcap mcap-ros2-support pytest
    # The readers use far more of their libraries than one run of a command does.
    PYTHONPATH=$PWD "$scratch/venv/bin/python" -m pytest -q -m "not slow" -p no:cacheprovider \
        --disable-warnings test/mesh/test_cad_files.py test/recordings/bags/test_audio.py
    copy_into_workspace "$scratch"
    cd "$scratch"
    quietly venv/bin/python -m colcon build --base-paths src
    set +u && source install/setup.bash && set -u
    "$checkout/tools/check_commands.sh" ghrtf
}

case ${1:-} in
robot | workstation) "$@" ;;
*) echo "usage: $0 robot|workstation" >&2 && exit 2 ;;
esac

#!/usr/bin/env bash
# Builds and tests a copy of the package in a colcon workspace, then runs what was installed.
set -euo pipefail
source "$(dirname "$0")/common.sh"
workspace=$(mktemp -d)
trap 'rm -rf "$workspace"' EXIT
copy_into_workspace "$workspace"
cd "$workspace"

colcon build
# The whole suite runs under `make test`; a part of it shows that colcon can run it too.
colcon test --return-code-on-test-failure --pytest-args test/test_options.py
colcon test-result

rm -r src build
set +u && source install/setup.bash && set -u
programs=install/ghrtf_array/lib/ghrtf_array
ls "$programs"/{design,capture,replay,doa,beamformer,voices,directions}_node >/dev/null
ls install/ghrtf_array/share/ghrtf_array/launch/robot.launch.xml >/dev/null
array=$(python -c 'from ghrtf_array.paths import bundled_file as f; print(f("data/array.sofa"))')
[[ $array == "$(pwd -P)"/install/* ]]
[[ $(command -v ghrtf) == "$(pwd -P)/$programs/ghrtf" ]]
ghrtf simulate "$array" --duration 2 --rt60 0 --out talk.wav
ghrtf locate "$array" talk.wav | tail -n 1

#!/usr/bin/env bash
# Compiles tools/messages into the virtual environment $1, which holds the ROS wheels.
set -euo pipefail
venv=$1
messages=$(cd "$(dirname "$0")/messages" && pwd)
build=$(mktemp -d)
trap 'rm -rf "$build"' EXIT

# The wheels' CMake files name the folders of the machine that built them.
python_headers=$("$venv/bin/python" -c 'import sysconfig; print(sysconfig.get_path("include"))')
numpy_headers=$("$venv/bin/python" -c 'import numpy; print(numpy.get_include())')
{ grep -rlZ --include='*.cmake' /opt/python/ "$venv/share" || true; } | xargs -0 -r sed -i -E \
    -e "s#/opt/python/[^;\"]*/numpy/_?core/include#$numpy_headers#g" \
    -e "s#/opt/python/[^;\"]*/include/python[0-9.]+#$python_headers#g"

export PATH=$venv/bin:$PATH AMENT_PREFIX_PATH=$venv CMAKE_PREFIX_PATH=$venv
for package in "$messages"/*/; do
    folder=$build/$(basename "$package")
    {
        cmake -S "$package" -B "$folder" -DCMAKE_INSTALL_PREFIX="$venv" -DBUILD_TESTING=OFF \
            -DPython3_EXECUTABLE="$venv/bin/python" &&
            cmake --build "$folder" --parallel "$(nproc)" --target install
    } >"$build/log" 2>&1 || { tail -n 40 "$build/log" >&2; exit 1; }
done

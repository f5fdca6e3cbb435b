#!/usr/bin/env bash
# Builds .venv with this package, a real ROS 2 from wheels, and the message packages they lack.
# Each step leaves a digest of its inputs, and runs again only when those change.
set -euo pipefail
source "$(dirname "$0")/common.sh"
cd "$checkout"

venv=$PWD/.venv
python=${PYTHON:-python3}
system_packages=(
    ca-certificates cmake g++ git make python3-dev python3-venv iproute2 util-linux
    libportaudio2 libasound2-dev libasound2-plugins pulseaudio pulseaudio-utils
    libsndfile1 libssl-dev libtinyxml2-dev systemd
)
# Ubuntu's Chromium is a snap, so there the report tests use whichever browser is on PATH.
if grep -qx 'ID=debian' /etc/os-release; then
    system_packages+=(chromium fonts-dejavu-core)
fi

say() { echo "setup: $*" >&2; }

install_system_packages() {
    if ! command -v apt-get >/dev/null; then
        say "there is no apt-get here; make sure of the equivalents of: ${system_packages[*]}"
        return
    fi
    local missing=() as_root=() package
    for package in "${system_packages[@]}"; do
        [[ $(dpkg-query -W -f='${Status}' "$package" 2>/dev/null) == *"ok installed" ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    ((EUID == 0)) || as_root=(sudo)
    say "installing system packages${as_root:+ through sudo}: ${missing[*]}"
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

install_python_packages() {
    say "installing Python packages and ROS 2 into .venv"
    [[ -x $venv/bin/pip ]] || "$python" -m venv "$venv"
    touch "$venv/COLCON_IGNORE"
    quietly "$venv/bin/pip" install 'uv>=0.13'
    install_into "$venv" -r tools/requirements-ros.txt -r tools/requirements-dev.txt -e '.[test]'
}

build_messages() {
    say "compiling the message packages (about a minute)"
    tools/build_messages.sh "$venv"
}

# Lets $(find-pkg-share ghrtf_array) and node look-ups reach the checkout, as a colcon install would.
register_package() {
    local share=$venv/share/ghrtf_array node
    mkdir -p "$share" "$venv/lib/ghrtf_array"
    touch "$venv/share/ament_index/resource_index/packages/ghrtf_array"
    ln -sfn -t "$share" "$PWD"/{package.xml,launch,config,data}
    for node in "$venv"/bin/{ghrtf,*_node}; do
        ln -sf -t "$venv/lib/ghrtf_array" "$node"
    done
    grep -q AMENT_PREFIX_PATH "$venv/bin/activate" ||
        echo 'export AMENT_PREFIX_PATH="$VIRTUAL_ENV"' >>"$venv/bin/activate"
}

when_changed() {
    local step=$1 digest
    shift
    digest=$(find "$@" -type f | sort | xargs cat | sha256sum)
    [[ $(cat "$venv/$step.done" 2>/dev/null) != "$digest" ]] || return 0
    "$step"
    echo "$digest" >"$venv/$step.done"
}

install_system_packages
when_changed install_python_packages setup.py tools/requirements-{ros,dev}.txt
when_changed build_messages tools/messages tools/requirements-ros.txt
register_package

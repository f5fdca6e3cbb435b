# What the set-up and check scripts share. Source it.
checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

# Runs a command, and shows its output only if it fails.
quietly() {
    local output
    output=$("$@" 2>&1) || { tail -n 40 <<<"$output" >&2; return 1; }
}

# Installs into the environment $1, with uv, which takes seconds where pip takes minutes.
install_into() {
    local index
    index=${PIP_INDEX_URL:-$("$checkout/.venv/bin/pip" config get global.index-url 2>/dev/null || true)}
    quietly "$checkout/.venv/bin/uv" pip install --system-certs ${index:+--default-index "$index"} \
        --python "$1/bin/python" "${@:2}"
}

# Prints a Python that can make environments, of the first of the given versions that is here.
find_python() {
    local version candidate
    for version; do
        for candidate in "${PYENV_ROOT:-$HOME/.pyenv}"/versions/"$version"*/bin/python \
            "python$version" "$HOME"/.local/share/uv/python/cpython-"$version"*/bin/python; do
            if "$candidate" -c 'import ensurepip' 2>/dev/null; then
                echo "$candidate"
                return
            fi
        done
    done
}

# Copies the package, as it is in the checkout, into the colcon workspace $1.
copy_into_workspace() {
    mkdir -p "$1/src/ghrtf_array"
    tar -C "$checkout" --exclude='./.*' --exclude=./{build,demo,install,log} --exclude=__pycache__ \
        --exclude='*.egg-info' -c . | tar -C "$1/src/ghrtf_array" -x
}

# Sourced by the scripts beside it. `set_up EXTRAS` makes .venv, installs regpose there with those
# extras, and activates it. With nothing changed since the last time, it only activates.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

find_python() {
    for python in "${PYTHON:-python3}" python3.11 python3.12 python3.13 python3.14; do
        if "$python" -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15))' 2>/dev/null; then
            echo "$python"
            return
        fi
    done
    echo "regpose needs Python 3.11 to 3.14. Install it, or set PYTHON to its path." >&2
    return 1
}

# On Linux, PyPI's torch brings several GB of CUDA libraries, which are no use without an NVIDIA GPU.
install_cpu_torch() {
    if [ "$(uname)" != Linux ] || command -v nvidia-smi >/dev/null || pip show -q torch 2>/dev/null; then
        return
    fi
    local pip_install=(pip install --quiet --disable-pip-version-check) version
    version=$(pip index versions torch 2>/dev/null | grep -o '[0-9][0-9.]*+cpu' | head -n 1 || true)
    if [ -n "$version" ] && "${pip_install[@]}" "torch==$version"; then
        return
    fi
    "${pip_install[@]}" --retries 0 --timeout 15 --no-deps \
        --index-url https://download.pytorch.org/whl/cpu torch 2>/dev/null ||
        echo "No CPU build of torch could be had, so the larger default build is used." >&2
}

set_up() {
    local extras=${1:-} python
    local installed=".venv/installed-$extras.toml"
    if [ ! -x .venv/bin/pip ]; then
        python=$(find_python)
        "$python" -m venv .venv
    fi
    export PATH="$PWD/.venv/bin:$PATH"
    if ! cmp -s pyproject.toml "$installed"; then
        echo "Installing regpose into .venv. The first time, this takes a few minutes." >&2
        # DeepLabCut also needs torchvision, whose build must match that of torch.
        [[ $extras == *dlc* ]] || install_cpu_torch
        pip install --quiet --disable-pip-version-check --editable ".${extras:+[$extras]}"
        cp pyproject.toml "$installed"
    fi
}

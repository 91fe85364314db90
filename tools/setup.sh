#!/usr/bin/env bash
# Installs missing system packages and builds .venv. Does nothing when both are in place.
set -euo pipefail
cd "$(dirname "$0")/.."

# GNU Radio belongs to the system's Python, which need not be the first one on PATH.
find_python() {
    for python in ${PYTHON:-} /usr/bin/python3 python3; do
        if "$python" -c 'import gnuradio.gr' 2>/dev/null; then
            echo "$python"
            return
        fi
    done
    return 1
}

apt_install() {
    if ! command -v apt-get >/dev/null; then
        echo "Missing: $*. Install them with your package manager, then run make again." >&2
        exit 1
    fi
    local sudo=()
    [ "$(id -u)" = 0 ] || sudo=(sudo)
    echo "Installing system packages: $*"
    "${sudo[@]}" apt-get update -qq
    "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "$@" >/dev/null
}

missing=()
find_python >/dev/null || missing+=(gnuradio)
if command -v dpkg-query >/dev/null; then
    for package in $(grep -v '^#' tools/debian-packages.txt) "$@"; do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
            missing+=("$package")
    done
fi
[ ${#missing[@]} = 0 ] || apt_install "${missing[@]}"

if ! python=$(find_python); then
    echo "No Python imports gnuradio. Name the one that should: PYTHON=/path/to/python3 make" >&2
    exit 1
fi

stamp=.venv/installed-pyproject.toml
cmp -s pyproject.toml $stamp && exit 0

echo "Building .venv from $python"
[ -x .venv/bin/pip ] || "$python" -m venv --system-site-packages .venv
# GNU Radio is compiled against the system's NumPy, and fails at import under another.
numpy=$("$python" -c 'import numpy; print(numpy.__version__)')
.venv/bin/pip install --quiet "numpy==$numpy" --editable '.[dev]'
cp pyproject.toml $stamp

#!/bin/bash
# Runs a Windows command on the real Windows builds of Python, Ray and numba, with no route out:
#
#     tests/windows/under_wine.sh python -m pytest tests/runner/programs
#
# The first call sets that up in the cache folder: about 5 minutes and 2.2 GB. It needs Debian 12 on x86-64, whose Wine
# is 8.0, root, and micromamba. Each step marked "Wine" makes up for a defect of Wine, so that the product need not.
set -euo pipefail
checkout=$(realpath "$(dirname "$0")/../..")
home=${BCP_WINE:-${XDG_CACHE_HOME:-$HOME/.cache}/band-collocation/wine}
wanted=$(cat "$0" "$checkout/constraints.txt" <(echo "$checkout") | sha256sum)

on_windows() { echo "Z:${1//\//\\}"; }

windows() (
    export WINEPREFIX=$home/prefix WINEDEBUG=-all WINEARCH=win64 LC_ALL=C.UTF-8
    # Wine: its own ucrtbase lacks crealf, which numpy calls.
    export WINEDLLOVERRIDES='mscoree=;mshtml=;winedbg.exe=d;winemenubuilder.exe=d;ucrtbase=n,b'
    WINEPATH=$(on_windows "$home/venv/Scripts") && export WINEPATH
    if [ -n "${BCP_DATA:-}" ]; then BCP_DATA=$(on_windows "$(realpath "$BCP_DATA")"); fi
    export RAY_USAGE_STATS_ENABLED=0 AWS_EC2_METADATA_DISABLED=true BCP_UNDER_WINE=1
    unset PIP_FIND_LINKS PIP_CERT PYTHONDONTWRITEBYTECODE
    # Wine: Python cannot start on a stream that is a Linux file, hence the pipe.
    unshare --net bash -c 'ip link set lo up && exec wine "$@"' - "$@" < /dev/null 2>&1 | cat
)

set_up() {
    local packages=(wine wine64 iproute2 g++-mingw-w64-x86-64-win32)
    if ! dpkg --status "${packages[@]}" > /dev/null 2>&1; then
        apt-get update -qq
        DEBIAN_FRONTEND=noninteractive apt-get install -qq --yes --no-install-recommends "${packages[@]}" > /dev/null
    fi
    rm -rf "$home"/{prefix,py,venv,site,ready} && mkdir -p "$home" && cd "$home"

    # CPython, with Microsoft's own C runtime. micromamba also makes a lib/, which clashes with Lib/.
    CONDA_OVERRIDE_WIN=10 micromamba create -q -y -r "$home/mamba" --platform win-64 -p "$home/py" -c conda-forge python=3.11
    rm -rf py/lib py/bin mamba

    # pip judges markers by this machine, so colorama and tzdata, which only Windows needs, are named here.
    python3 -c 'import sys, tomllib; print(*tomllib.load(sys.stdin.buffer)["project"]["dependencies"], sep="\n")' \
        < "$checkout/pyproject.toml" > requirements.txt
    python3 -m pip install -q --no-compile --no-warn-conflicts --platform win_amd64 --python-version 3.11 \
        --only-binary=:all: --target site -c "$checkout/constraints.txt" -r requirements.txt \
        colorama tzdata pytest pytest-timeout pytest-xdist hypothesis openpyxl xlsxwriter optuna hatchling editables
    rm -rf site/bin

    windows wineboot -i
    windows winecfg -v win10

    # Wine: wheels that are built with Rust import ProcessPrng, which it lacks.
    printf 'LIBRARY bcryptprimitives.dll\nEXPORTS\nProcessPrng = advapi32.SystemFunction036\n' > shim.def
    x86_64-w64-mingw32-as /dev/null -o empty.o
    x86_64-w64-mingw32-ld --shared -e 0 -o prefix/drive_c/windows/system32/bcryptprimitives.dll empty.o shim.def

    # A real venv, since its python.exe is a launcher that behaves differently; and Windows' pip, for bcp.exe.
    windows py/python.exe -m venv --without-pip venv
    rmdir venv/Lib/site-packages && mv site venv/Lib/site-packages
    windows python "$(echo py/Lib/ensurepip/_bundled/pip-*.whl)/pip" install -q --no-index --no-deps \
        --no-build-isolation --editable "$(on_windows "$checkout")"
    python3 -m compileall -q -j 0 venv/Lib/site-packages > /dev/null || true  # as an installer would
    echo "$wanted" > ready
}

if [ "$(cat "$home/ready" 2> /dev/null)" != "$wanted" ]; then (set_up); fi
windows "$@"

#!/bin/sh
# Installs Home Assistant once, and runs a command where it can reach nothing but loopback.
set -eu

export HASS_VENV="${HASS_VENV:-${XDG_CACHE_HOME:-$HOME/.cache}/thetawatt/home-assistant}"
python="${HASS_PYTHON:-python3.13}"
# Home Assistant joins the mDNS group, and listens everywhere if its frontend fails.
isolated="$(dirname "$0")/../isolated.sh"

skip() {
    echo "Skipped: $1"
    exit 0
}

install() {
    echo "Installing Home Assistant into $HASS_VENV (700 MB)"
    "$python" -m venv "$HASS_VENV"
    "$HASS_VENV/bin/pip" install --quiet uv
    packages="$("$HASS_VENV/bin/python" -c 'import site; print(site.getsitepackages()[0])')"
    # Two voice libraries take many minutes to compile, and need only be importable.
    printf '%s; sys_platform == "none"\n' pymicro-vad pyspeex-noise >"$HASS_VENV/left-out.txt"
    echo "MicroVad = None" >"$packages/pymicro_vad.py"
    echo "AudioProcessor = None" >"$packages/pyspeex_noise.py"
    add --override "$HASS_VENV/left-out.txt" homeassistant==2025.4.4
    add --constraint "$packages/homeassistant/package_constraints.txt" --requirement "$wanted"
    cp "$wanted" "$HASS_VENV/installed.txt"
}

add() {
    "$HASS_VENV/bin/uv" pip install --quiet --native-tls --python "$HASS_VENV/bin/python" "$@"
}

"$isolated" true 2>/dev/null ||
    skip "it needs Linux with unshare, ip and the right to make a network namespace"
wanted="$(dirname "$0")/requirements.txt"
if ! cmp -s "$wanted" "$HASS_VENV/installed.txt"; then
    [ -x "$HASS_VENV/bin/python" ] && python="$(readlink -f "$HASS_VENV/bin/python")"
    "$python" -c 'import sys; sys.exit(sys.version_info[:2] != (3, 13))' 2>/dev/null ||
        skip "Home Assistant needs Python 3.13; name it as HASS_PYTHON"
    install
fi
exec "$isolated" "$@"

#!/bin/sh
# Installs Grafana's types for the version in compose.yaml, and runs a command that knows where.
set -eu

version="$(sed -n 's|.*image: grafana/grafana:||p' compose.yaml)"
export GRAFANA_TYPES="${XDG_CACHE_HOME:-$HOME/.cache}/thetawatt/grafana-$version"

command -v npm >/dev/null || { echo "Skipped: it needs npm"; exit 0; }
[ -x "$GRAFANA_TYPES/node_modules/.bin/ts-json-schema-generator" ] ||
    npm install --silent --ignore-scripts --prefix "$GRAFANA_TYPES" \
        "@grafana/schema@$version" ts-json-schema-generator@2.4.0
exec "$@"

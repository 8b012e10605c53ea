#!/usr/bin/env bash
# Builds each plant and each component into fmus/. Arguments go to `windfdi build`, such as --compiler embedded.
set -euo pipefail
cd "$(dirname "$0")"
for file in $(cd modelica && grep -rl --include='*.mo' --exclude-dir=Examples '^model ' WindFDI | sort); do
    model=${file%.mo}
    windfdi build "${model//\//.}" "$@"
done

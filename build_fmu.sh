#!/usr/bin/env bash
# Builds the plant and each component into fmus/. Arguments go to `windfdi build`, such as --compiler embedded.
set -euo pipefail
cd "$(dirname "$0")"
for model in Plants.Benchmark Aerodynamics.TableRotor Pitch.SecondOrder Drivetrain.TwoMass Converter.FirstOrder; do
    windfdi build "WindFDI.$model" "$@"
done

#!/usr/bin/env bash
# Builds each plant and each component into fmus/. Arguments go to `windfdi build`, such as --compiler embedded.
set -euo pipefail
cd "$(dirname "$0")"
for model in Plants.{Benchmark,Detailed,Nrel5MW} Aerodynamics.{TableRotor,TowerRotor} Pitch.{SecondOrder,Hydraulic} \
    Drivetrain.{TwoMass,ThreeMass} Converter.{FirstOrder,PermanentMagnet}; do
    windfdi build "WindFDI.$model" "$@"
done

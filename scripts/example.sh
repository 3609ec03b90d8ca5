#!/usr/bin/env bash
# Install regpose into .venv, track the synthetic mouse, and write its table.
source "$(dirname "$0")/environment.sh"
set_up

regpose propagate examples/mouse/project.yaml --fit fast
regpose export examples/mouse/project.yaml --to csv examples/mouse/results/tracks.csv --overwrite
echo
echo "To use the regpose command in this shell, run: source .venv/bin/activate"

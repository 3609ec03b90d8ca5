#!/usr/bin/env bash
# Install regpose and its test tools into .venv, and run the tests. Arguments go to pytest.
source "$(dirname "$0")/environment.sh"
set_up dev,cluster

pytest "$@"

#!/usr/bin/env bash
# Makes .venv-bench in the checkout, with the tools that compare.py measures mldo against.
# They are no dependency of mldo or of its tests. Set PYTHON to choose the interpreter.
set -euo pipefail

venv="$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)/.venv-bench"
asl_headers="${ASL_HEADERS:-/usr/include/ampl-netlib-solvers}"

missing=()
command -v g++ >/dev/null || missing+=(g++)
command -v glpsol >/dev/null || missing+=(glpk-utils)
[[ -f "$asl_headers/asl_pfgh.h" ]] || missing+=(libamplsolver-dev)
if ((${#missing[@]})); then
    echo "Pyomo needs system packages that are missing. On Debian or Ubuntu, run:" >&2
    echo "    apt-get install ${missing[*]}" >&2
    echo "Elsewhere, install g++, GLPK and the AMPL Solver Library, and set ASL_HEADERS to its headers." >&2
    exit 1
fi

"${PYTHON:-python3}" -m venv "$venv"
"$venv/bin/python" -m pip install --quiet --disable-pip-version-check \
    casadi==3.8.2 gekko==1.3.3 pyomo==6.11.0 cyipopt-wheels==1.7.0.dev0 numpy packaging scipy sympy

# Pyomo's cyipopt interface gets its derivatives from this library, which the wheel ships only as source.
# Pyomo looks for it in $PYOMO_CONFIG_DIR/lib.
source_dir="$("$venv/bin/python" -c 'import pyomo; print(pyomo.__path__[0])')/contrib/pynumero/src"
mkdir -p "$venv/pyomo/lib"
g++ -O2 -shared -fPIC -I "$asl_headers" "$source_dir/AmplInterface.cpp" \
    -lamplsolver -ldl -o "$venv/pyomo/lib/libpynumero_ASL.so"

PYOMO_CONFIG_DIR="$venv/pyomo" "$venv/bin/python" -c '
import casadi, cyipopt, gekko
from pyomo.contrib.pynumero.asl import AmplInterface
assert AmplInterface.available(), "Pyomo cannot load libpynumero_ASL.so"'
echo "The peers are in $venv. To run a Pyomo script by hand, set PYOMO_CONFIG_DIR=$venv/pyomo"

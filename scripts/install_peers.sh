#!/usr/bin/env bash
# Install the codes that the benchmarks run beside this package, outside its environment:
# DOLFINx from Debian for /usr/bin/python3, and PolyDiM in .venv-polydim.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/system.sh

# DOLFINx compiles its forms, so that it needs a C compiler.
install_packages python3-dolfinx-real python3-dolfinx gcc python3-dev ||
  say "The rows that need DOLFINx will be left out."

venv=$PWD/.venv-polydim
if ! "$venv/bin/python" -c "import numpy, pypolydim" 2>/dev/null; then
  make_venv "$(find_python)" "$venv"
  "$venv/bin/pip" install --quiet numpy scipy pypolydim==4.0.2
fi

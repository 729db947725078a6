#!/usr/bin/env bash
# Put vem_petsc in .venv, on Debian's PETSc and Open MPI. Without them it gets the SciPy engine.
# Usage: scripts/install.sh [EXTRAS], where EXTRAS is a list such as gmsh,formats.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/system.sh

extras=${1:-gmsh,formats,test}
venv=$PWD/.venv
stamp=$venv/installed.txt

# MUMPS and hypre are slow on the reference BLAS, and a threaded OpenBLAS would fight MPI's ranks.
PACKAGES=(python3-venv python3-petsc4py-real python3-petsc4py python3-mpi4py openmpi-bin
  libopenblas0-serial "${GMSH_LIBRARIES[@]}")

# Print the folder of the system's PETSc, if the given Python can use it.
find_petsc() {
  local folder
  [ "$1" = /usr/bin/python3 ] || return 0
  for folder in /usr/lib/petscdir/petsc*/*-real; do
    if [ -d "$folder/lib/python3/dist-packages/petsc4py" ]; then echo "$folder"; fi
  done | sort -V | tail -n 1
}

# Debian's petsc4py is found only through PETSC_DIR. This spares users the variable.
point_to_petsc() {
  local packages
  packages=$("$venv/bin/python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
  printf '%s\n' "import os; os.environ.setdefault(\"PETSC_DIR\", \"$1\")" \
    "$1/lib/python3/dist-packages" >"$packages/petsc_dir.pth"
}

# Debian's petsc4py is compiled against Debian's NumPy, so the major version must stay.
numpy_for_petsc() {
  /usr/bin/python3 -I -c 'import numpy; print("numpy<%d" % (int(numpy.__version__[0]) + 1))'
}

install_packages "${PACKAGES[@]}" || say "Going on without them."
python=$(find_python)
petsc=$(find_petsc "$python")
[ -n "$petsc" ] || say "There is no PETSc from Debian: the SciPy engine will solve, on one process."

state=$(echo "$PWD $python $petsc $extras" && cat pyproject.toml scripts/{install,system}.sh | cksum)
if [ -x "$venv/bin/python" ] && [ "$(cat "$stamp" 2>/dev/null)" = "$state" ]; then
  exit 0
fi

say "Installing vem_petsc and what it needs in $venv"
rm -f "$stamp"
if [ -n "$petsc" ]; then
  make_venv "$python" "$venv" --system-site-packages
  point_to_petsc "$petsc"
  "$venv/bin/python" -m pip install --quiet --editable ".[$extras]" "$(numpy_for_petsc)"
else
  make_venv "$python" "$venv"
  "$venv/bin/python" -m pip install --quiet --editable ".[$extras]"
fi
echo "$state" >"$stamp"

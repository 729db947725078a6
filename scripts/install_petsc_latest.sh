#!/usr/bin/env bash
# Put the current PETSc from pip, MPICH and NumPy 2 in .venv-petsc-latest.
# The first run compiles PETSc, which takes about 20 minutes on two cores.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/system.sh

venv=$PWD/.venv-petsc-latest
install_packages python3-venv python3-dev gcc make libopenblas-serial-dev "${GMSH_LIBRARIES[@]}" || true
python=$(find_python)
make_venv "$python" "$venv"

# PETSc must find this MPICH's compiler wrapper before the system's.
export PATH=$venv/bin:$PATH
unset PETSC_DIR PETSC_ARCH
export PETSC_CONFIGURE_OPTIONS=${PETSC_CONFIGURE_OPTIONS:-"--with-cuda=0 --with-cudac=0 --with-x=0 --with-cxx=0 --with-fc=0 COPTFLAGS=-O2"}

pip install --upgrade pip setuptools wheel cython patchelf "numpy>=2" mpich mpi4py
# An isolated build would see neither MPICH nor, for petsc4py, the PETSc just built.
pip install --upgrade --no-build-isolation petsc
pip install --upgrade --no-build-isolation petsc4py
# Where the system has Open MPI's development files, the linker takes its library for MPICH's.
patchelf --replace-needed libmpi.so.40 libmpi.so.12 "$venv"/lib/python*/site-packages/petsc4py/lib/PETSc*.so
pip install --editable ".[gmsh,formats,test]"
python -c "from petsc4py import PETSc; print('PETSc', *PETSc.Sys.getVersion())"

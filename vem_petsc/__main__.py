"""`python -m vem_petsc` is `vem-petsc`."""

from vem_petsc.cli import main

if __name__ == "__main__":
    main()

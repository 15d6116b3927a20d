"""The solver as the `fcisolver` of PySCF's CASCI and CASSCF. PySCF itself is imported only when it is used."""

from solver.pyscf.adapter import FCISolver
from solver.pyscf.roots import Root

__all__ = ["FCISolver", "Root"]

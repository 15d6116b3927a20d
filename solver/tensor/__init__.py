"""Block-sparse matrix product states. The loops over blocks are compiled from solver/native."""

from importlib.util import find_spec

if find_spec("solver._native") is None:
    raise ImportError("The solver's compiled part is missing. In a checkout, `pip install -e .` builds it.")

from solver import _native
from solver.tensor.work import current_limits

_native.take_limits_from(current_limits)

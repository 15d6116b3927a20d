"""What the solver refuses at once, and the memory check that comes before a large allocation."""

from contextvars import ContextVar

import psutil

from solver.errors import MemoryLimitError
from solver.machine import free_memory

MAX_ORBITALS = 200
"""Of a system on a line, whose integrals are dense."""
MAX_SITES = 1000
"""The orbitals of any Hamiltonian. Each count of particles must stay below `CHARGE_BASE`."""
MAX_STATES = 256
MAX_FORMULA_LENGTH = 4000
MAX_PROGRAM_LENGTH = 16_000
"""The operations of a traced callable."""
MAX_FORMULA_DEPTH = 100
MAX_DELTAS = 200
MAX_PARAMETERS = 100
MAX_ELEMENT_UNKNOWNS = 5000
MAX_PROBLEM_BYTES = 2**20
MAX_FCIDUMP_BYTES = 2**30
MAX_SWEEP_POINTS = 100_000
MEMORY_ADVICE = "Use fewer orbitals or states, or a looser tolerance."

# Asking the system costs more than an allocation this small can harm.
_UNCHECKED_BYTES = 16 * 2**20

memory_budget: ContextVar[float | None] = ContextVar("memory_budget", default=None)
"""The bytes that this process may hold in all, if a host has set a budget."""


def require_memory(size: float, purpose: str) -> None:
    """Raise `MemoryLimitError` unless `size` more bytes fit. `purpose` names what needs them."""
    if size < _UNCHECKED_BYTES:
        return
    free = 0.9 * free_memory()
    if (budget := memory_budget.get()) is not None:
        free = min(free, budget - psutil.Process().memory_info().rss)
    if size > free:
        raise MemoryLimitError(
            f"Not enough memory for {purpose}: about {size / 1e9:.3g} GB needed, "
            f"{max(free, 0) / 1e9:.3g} GB free. {MEMORY_ADVICE}"
        )

"""Every choice of a route is made here."""

from dataclasses import replace

import numpy as np

from solver.bounds.chain_floor import Chain
from solver.determinants.space import MAX_DETERMINANTS, product_cost
from solver.hamiltonian import Hamiltonian
from solver.operators.integrals import Integrals
from solver.operators.orbitals import is_free_to_choose
from solver.operators.symmetry import Symmetry
from solver.options import Options, Settings
from solver.plan import Orbitals, Plan, Route

# The determinant space's lowest levels take only seconds while one product takes fewer multiplications.
_CHEAP_PRODUCT = 3e8
# From this many on, a floor is quicker for one spinless state. Further states and spin each need more guards.
_FLOOR_PRODUCT = 8e7
# Below this many determinants the ranks are so low that Lehmann's bound costs little more than an extrapolation.
_LEAST_EXTRAPOLATED = 50_000
# From this many states on, the sweeps of a small problem take as long as its exact levels.
_MANY_STATES = 8


def default_method(hamiltonian: Hamiltonian, options: Options) -> str:
    """For a call that names none. Many states of a small problem have nearly full rank, and sweeps gain nothing."""
    if options.states < _MANY_STATES or (options.constants, options.settings) != ("auto", Settings()):
        return Options.method
    options.check_fits(hamiltonian.orbitals)
    if hamiltonian.unrestricted and options.spin is None:  # the run refuses it
        return Options.method
    is_cheap = product_cost(Integrals.on_sites(hamiltonian, options.counts)) <= _CHEAP_PRODUCT
    return "exact" if is_cheap else Options.method


def make_plan(
    hamiltonian: Hamiltonian, options: Options, symmetry: Symmetry | None, orbitals: Orbitals | None = None
) -> Plan:
    """The plan for the levels that `options` ask for. `symmetry` is the stated one, and a start sets `orbitals`."""
    method, constants, settings = options.method, options.constants, options.settings
    # A bracket's engines get their tolerances only later.
    is_free = options.orbitals is None and is_free_to_choose(hamiltonian, options.counts, settings, method)
    orbitals = orbitals or _orbitals(settings, is_free)
    integrals = Integrals.on_sites(hamiltonian, options.counts)
    if symmetry is not None and options.irrep is not None and any(symmetry.labels):
        integrals = replace(integrals, labels=symmetry.labels, label=options.irrep - symmetry.first)

    cost, given = product_cost(integrals), (settings.c, settings.delta) != (None, None)
    # Whoever sets a constant of the preconditioned bound expects that bound.
    is_plain = (
        method == "accelerated"
        and not given
        and (settings.shift, settings.diagonal) == (None, Settings.diagonal)
    )
    is_diagonal = not np.triu(integrals.one_body, 1).any() and settings.rotation != "mean-field"
    is_diagonal &= orbitals != "localised"
    has_eigenfunctions = is_diagonal and bool(integrals.pair_radii.any())
    floors_clear = has_eigenfunctions or (is_diagonal and not integrals.pair_energies.any())
    extrapolates = is_plain and integrals.dimension > _LEAST_EXTRAPOLATED and not has_eigenfunctions
    estimate: Route = "variance" if extrapolates else "survey"
    space: tuple[Route, ...] = ("levels" if is_plain else "exact",) if cost <= _CHEAP_PRODUCT else ()
    floor_pays = is_plain and cost > _FLOOR_PRODUCT * options.states * len(options.counts) ** 2

    routes: tuple[Route, ...]
    if method == "exact":
        routes, given = ("levels",), False
    elif constants == "proof":
        routes = (estimate, "floor", *(() if given else space))
    elif constants == "auto" and floors_clear and not given and (floor_pays or not space):
        routes = (estimate, "floor", *space)
    elif constants == "auto" and extrapolates and not space and Chain.of(integrals) is not None:
        routes = (estimate, "floor")
    elif constants == "auto":
        routes = space or (estimate,)
    else:
        routes = (
            estimate if constants == "estimate" else "exact" if constants == "exact" else "extrapolate",
        )
    return Plan(
        method=method,
        orbitals=orbitals,
        compressed=is_free,
        route=routes[0],
        proofs=routes[1:],
        must_prove=constants == "proof",
        given_constants=given,
        bracket=options.orbitals is not None,
    )


def _orbitals(settings: Settings, is_free: bool) -> Orbitals:
    if settings.rotation == "mean-field":
        return "mean-field"
    return "chosen" if is_free else "fiedler" if settings.ordering == "fiedler" else "given"


def advice(plan: Plan, integrals: Integrals, has_tried: bool = False) -> str:
    """The settings that could certify an estimate. `has_tried` says that the plan's floor has had all the time."""
    ways = []
    if "floor" in plan.proofs and not has_tried:
        ways.append('constants="proof" looks longer for a floor')
    if integrals.dimension <= MAX_DETERMINANTS:
        ways.append('constants="exact" builds the determinant space')
    if ways:
        return f"To certify them, {', and '.join(ways)}."
    if has_tried:
        return (
            'The determinant space is too large, so no setting certifies them. constants="auto" accepts them.'
        )
    return ""

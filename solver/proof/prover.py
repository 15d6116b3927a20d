"""Proven floors for the levels of one eigenvalue problem.

The search may call any method here, and so need not compute anything twice. But a method reads only the witness in
its arguments. What it returns is for steering, and never comes back as proven: that is kept in `record` alone.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary, WeakValueDictionary

import numpy as np

from solver.arrays import Array
from solver.determinants.space import DeterminantSpace
from solver.proof import witness as w
from solver.proof.answers import Floors, Metric, NotProven, Residuals, require
from solver.proof.chain import chain_floors
from solver.proof.floor import Reduction, reduction, trivial_floors
from solver.proof.lehmann import block_of, lehmann_floors
from solver.proof.levels import Levels, counted_levels, dense_levels, exact_metric, stated_metric
from solver.proof.local_residuals import local_residuals
from solver.proof.probes import Probes
from solver.proof.problem import Eigenproblem
from solver.proof.residuals import computed_residuals
from solver.proof.risk import RiskBudget
from solver.steps import Counts
from solver.tensor.algebra import ProductSum
from solver.tensor.state import State

# An energy and a floor each carry the allowance for rounding twice at most.
_ALARM_ROUNDINGS = 4


class Record:
    """The best proven floors for the wanted levels and the next, up to the problem's rounding, and their proofs."""

    def __init__(self, wanted: int) -> None:
        self.floors = np.full(wanted + 1, -np.inf)
        self._proofs: dict[int, w.Proof] = {}

    def add(self, floors: Array, proof: w.Proof) -> None:
        """Keep what `floors` add."""
        for level, floor in enumerate(floors[: len(self.floors)].tolist()):
            if floor >= self.floors[level] and floor > -np.inf:
                self.floors[level], self._proofs[level] = floor, proof

    @property
    def proofs(self) -> tuple[w.Proof, ...]:
        """Each of them once."""
        return tuple(dict.fromkeys(self._proofs.values()))


@dataclass(frozen=True, eq=False)
class Small:
    """A small problem, with a prover for each of its sectors."""

    reduction: Reduction
    provers: "dict[Counts, Prover]"


class Prover:
    """Derives floors for the `wanted` lowest levels of `problem` from witnesses."""

    def __init__(self, problem: Eigenproblem, wanted: int, risk: RiskBudget) -> None:
        self.problem, self.record, self.risk = problem, Record(wanted), risk
        self.measured: Residuals | None = None
        """The Ritz pairs that were checked last."""
        self._answers: WeakKeyDictionary[w.Part, Any] = WeakKeyDictionary()
        self._spaces: WeakValueDictionary[int, DeterminantSpace] = WeakValueDictionary()
        self._image: tuple[w.Computed, State | None] | None = None

    def prove(self, proof: w.Proof, aim: Array | None = None) -> Array:
        """Record what `proof` gives, and return its floors. More probes are drawn to reach an `aim`."""
        found = self._lehmann(proof, aim) if isinstance(proof, w.Lehmann) else self._gap(proof)
        require(not np.isnan(found.values).any(), "a floor is not a number")
        self.record.add(found.values, proof)
        self._image = None
        return self.record.floors.copy()

    def space(self) -> DeterminantSpace:
        """The determinant space. It is built once for as long as a caller holds it."""
        if (space := self._spaces.get(0)) is None:
            space = self._spaces[0] = DeterminantSpace(self.problem.integrals)
        return space

    def diagonalised(self, count: int) -> Levels:
        """The `count` lowest eigenpairs."""
        levels = dense_levels(self.space(), count)
        return replace(levels, floors=self._kept(w.Diagonalised(count), levels.floors))

    def counted(self, vectors: Array, level: float, spacing: float) -> tuple[Levels | None, Array | None]:
        """`counted_levels`."""
        levels, missed = counted_levels(self.space(), vectors, level, spacing, self.risk)
        if levels is None:
            return None, missed
        part = w.Counted(levels.vectors if len(vectors) else None, level, spacing)
        return replace(levels, floors=self._kept(part, levels.floors)), None

    def small(self, part: w.SmallProblem) -> Small | None:
        """None if the hypotheses of `reduction` fail."""
        if part not in self._answers:
            found = reduction(self.problem, np.array(part.orbitals), part.mu, part.share)
            self._answers[part] = found and Small(
                found,
                {key: Prover(Eigenproblem(sector), 1, self.risk) for key, sector in found.sectors.items()},
            )
        return self._answers[part]  # type: ignore[no-any-return]

    def gap(self, part: w.Gap) -> Floors:
        """The floors that `part` gives."""
        return replace(self._gap(part), witness=part)

    def scaling(self, shift: float, terms: ProductSum) -> tuple[Metric | None, float, float]:
        """The ends of the spectrum of S (H + shift) S, and before them the metric of the S that centres it on 1."""
        metric, lower, upper = exact_metric(self.problem, self.space(), shift, terms, self.risk)
        if metric is None:
            return None, lower, upper
        assert isinstance(metric.scaling, ProductSum)
        part = w.Scaling(shift, metric.scaling.weights, metric.scaling.factors, metric.least)
        return self._kept(part, metric), lower, upper

    def metric(self, part: w.Norm) -> Metric:
        """The norm that `part` gives."""
        return replace(self._metric(part), witness=part)

    def computed(self, metric: Metric, state: State, energies: Array) -> tuple[Residuals, State]:
        """`computed_residuals`. They are only estimates if `metric` has no witness."""
        if metric.witness is None:
            return computed_residuals(metric, state, energies, check=False)
        self._image = None
        found, scaled = computed_residuals(self._metric(metric.witness), self._own(state), energies)
        part = w.Computed(metric.witness, found.state, found.energies)
        self.measured, self._image = replace(found, image=None), (part, found.image)
        return replace(self._kept(part, self.measured), metric=metric, image=found.image), scaled

    def _kept(self, part: w.Part, answer: Any) -> Any:
        self._answers[part] = answer
        return replace(answer, witness=part)

    def _own(self, state: State) -> State:
        require(self.problem.holds(state), "a state has other sites or particles than the problem")
        return state

    def _gap(self, part: w.Gap) -> Floors:
        if (floors := self._answers.get(part)) is None:
            floors = self._answers[part] = self._fresh_gap(part)
        return floors

    def _fresh_gap(self, part: w.Gap) -> Floors:
        match part:
            case w.Dimension():
                return trivial_floors(self.problem.integrals)
            case w.Diagonalised():
                return dense_levels(self.space(), part.count).floors
            case w.Counted():
                space = self.space()
                vectors = np.zeros((0, space.dimension)) if part.vectors is None else part.vectors
                levels = counted_levels(space, vectors, part.level, part.spacing, self.risk)[0]
                if levels is None:
                    raise NotProven("more levels may lie below the gap than the witness has vectors")
                return levels.floors
            case w.SmallFloor():
                small, found = self._small_floors(part)
                return small.floors(found)
            case w.ChainFloor():
                return Floors(self.problem.integrals, chain_floors(self.problem.integrals, part))

    def _small_floors(self, part: w.SmallFloor) -> tuple[Reduction, dict[Counts, Floors]]:
        if (small := self.small(part.problem)) is None:
            raise NotProven("the small problem does not lie below this one")
        found = {key: small.provers[key]._gap(levels) for key, levels in zip(part.sectors, part.levels)}
        return small.reduction, found

    def _metric(self, part: w.Norm) -> Metric:
        if (metric := self._answers.get(part)) is None:
            metric = self._answers[part] = self._fresh_metric(part)
        return metric

    def _fresh_metric(self, part: w.Norm) -> Metric:
        match part:
            case w.Euclidean():
                return Metric.euclidean(self.problem)
            case w.Scaling():
                claimed = Metric(self.problem, part.shift, ProductSum(part.weights, part.factors), part.least)
                return stated_metric(claimed, self.space(), self.risk)
            case w.Damping():
                small, found = self._small_floors(part.floor)
                return small.metric(found, part.base)

    def _measurements(self, part: w.Measured) -> Iterator[tuple[Residuals, float]]:
        """Ever sharper bounds on the residuals, each with the factor by which probes have enlarged their squares."""
        match part:
            case w.Computed():
                if (found := self._answers.get(part)) is None:
                    found = computed_residuals(self._metric(part.norm), self._own(part.state), part.energies)[
                        0
                    ]
                    self._answers[part] = replace(found, image=None)
                elif self._image is not None and self._image[0] is part:
                    found = replace(found, image=self._image[1])
                yield found, 1.0
            case w.Probed():
                probes = Probes(self._metric(part.norm), self._own(part.state), part.width)
                yield from probes.measurements(part.state, part.count, self.risk)
            case w.Local():
                yield local_residuals(self.problem, self._own(part.state)), 1.0
            case w.Beyond():
                whole, factor = next(self._measurements(part.residuals))
                if part.first < 0 or (rest := whole.beyond(part.first)) is None:
                    raise NotProven("the guards have no columns")
                yield rest, factor

    def _lehmann(self, proof: w.Lehmann, aim: Array | None) -> Floors:
        gap, wanted = self._gap(proof.gap), len(self.record.floors) - 1
        guards = None if proof.guards is None else next(self._measurements(proof.guards))[0]
        for residuals, factor in self._measurements(proof.residuals):
            block = block_of(residuals, guards)
            check_order(self.problem, gap.values, block.energies)
            found = lehmann_floors(block, gap, wanted)
            if aim is None or not (short := found.values[: len(aim)] < aim[: len(found.values)]).any():
                break
            # If even half of what the probes show would not do, more of them are in vain.
            hoped = lehmann_floors(replace(block, norms=block.norms / np.sqrt(2 * factor)), gap, wanted)
            if not (short & (hoped.values[: len(aim)] >= aim[: len(short)])).any():
                break
        return found


def check_order(problem: Eigenproblem, floors: Array, energies: Array) -> None:
    """A last line of defence: no Ritz value lies below the proven floor of its level."""
    count = min(len(floors), len(energies))
    excess = float((floors[:count] - energies[:count]).max())
    if excess > _ALARM_ROUNDINGS * problem.rounding:
        raise NotProven(f"an energy lies {excess:.2g} below its certified lower bound")

"""block2's DMRG on our integrals."""

import gzip
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pyblock2.driver.core import DMRGDriver, MPOAlgorithmTypes, SymmetryTypes

import solver
from benchmarks.measure import clock
from benchmarks.rows import Row

# The noise of each sweep at one bond dimension. The last has none, so that its energy is the best of that stage.
_STAGE_NOISES = {2: [1e-4, 0.0], 3: [1e-4, 1e-5, 0.0], 4: [1e-4, 1e-5, 1e-5, 0.0]}


@dataclass(frozen=True)
class Schedule:
    """The bond dimension, the number of sweeps, the noise of all but the last, and Davidson's threshold."""

    bond_dim: int
    sweeps: int
    noise: float
    threshold: float


def run_block2(
    hamiltonian: solver.Hamiltonian, row: Row, schedule: Schedule | None
) -> tuple[float, list[list[float]]]:
    """The seconds on two threads, the operator's build included, and the energies that each sweep reports.

    With no schedule, block2 runs on its own defaults at bond dimension 250 until it has converged to `row.tol`.
    """
    one, two = hamiltonian.one_body.copy(), hamiltonian.two_body.copy()
    sites, particles = hamiltonian.orbitals, row.particles
    with tempfile.TemporaryDirectory() as scratch:
        symmetry = SymmetryTypes.SGF if row.spin is None else SymmetryTypes.SZ
        driver = DMRGDriver(scratch=scratch, symm_type=symmetry, n_threads=2, stack_mem=8 << 30)
        driver.bw.b.Random.rand_seed(1)
        began = time.perf_counter()
        driver.initialize_system(n_sites=sites, n_elec=particles, spin=0)
        if schedule is None:
            operator = driver.get_qc_mpo(one, two, hamiltonian.constant, iprint=0)
            driver.dmrg(
                operator, driver.get_random_mps("ket", 250, nroots=row.states), n_sweeps=30, tol=row.tol
            )
        else:
            # The faster of its two exact constructions on these problems.
            operator = driver.get_qc_mpo(
                one, two, hamiltonian.constant, algo_type=MPOAlgorithmTypes.Conventional, iprint=0
            )
            # Like ours, its start knows that the paper's model fills the low orbitals.
            filling = np.where(np.arange(sites) < particles, 0.9, 0.1 * particles / max(sites - particles, 1))
            ket = driver.get_random_mps(
                "ket", schedule.bond_dim, nroots=row.states, occs=filling if row.spin is None else None
            )
            driver.dmrg(
                operator,
                ket,
                n_sweeps=schedule.sweeps,
                tol=0,
                bond_dims=[schedule.bond_dim],
                noises=[schedule.noise] * (schedule.sweeps - 1) + [0],
                thrds=[schedule.threshold] * schedule.sweeps,
            )
        seconds = time.perf_counter() - began
        return seconds, [[float(energy) for energy in sweep] for sweep in driver._dmrg.energies]


def run_spin_adapted(path: Path, row: dict[str, Any], sweeps: int, threads: int) -> dict[str, Any]:
    """block2 with SU(2) and the point group, up to the first stage of the row's schedule that is within its `tol`.

    Each stage has this many `sweeps`. Molecules are put into Fiedler order, and chains start at their mean filling.
    Reading the file does not count.
    """
    with tempfile.TemporaryDirectory() as scratch:
        (plain := Path(scratch, "FCIDUMP")).write_bytes(gzip.decompress(path.read_bytes()))
        driver = DMRGDriver(
            scratch=scratch, symm_type=SymmetryTypes.SU2, n_threads=threads, stack_mem=4 << 30
        )
        driver.bw.b.Random.rand_seed(1)
        driver.read_fcidump(str(plain), pg=row["group"], iprint=0)
        sites, electrons, dimensions = driver.n_sites, driver.n_elec, row["block2_dimensions"]
        began = clock(threads)
        driver.initialize_system(n_sites=sites, n_elec=electrons, spin=driver.spin, orb_sym=driver.orb_sym)
        reorder = "fiedler" if row["block2_order"] == "fiedler" else None
        operator = driver.get_qc_mpo(driver.h1e, driver.g2e, driver.ecore, reorder=reorder, iprint=0)
        filling = None if reorder else [electrons / sites] * sites
        ket = driver.get_random_mps("ket", dimensions[0], occs=filling)
        for dimension in dimensions:
            energy = driver.dmrg(
                operator,
                ket,
                n_sweeps=sweeps,
                tol=0,
                bond_dims=[dimension],
                noises=_STAGE_NOISES[sweeps],
                thrds=[row["tol"] / 100] * sweeps,
            )
            if energy - row["energy"] <= row["tol"]:
                break
        return {"seconds": clock(threads) - began, "energy": energy, "rank": dimension}

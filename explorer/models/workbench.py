"""The models of one explorer, and the controls that concern several of them."""

import time
from collections.abc import Sequence

import param

from explorer.charts.iteration import Trace
from explorer.charts.orbitals import Occupied
from explorer.charts.reading import Reading
from explorer.compute.host import Host
from explorer.models import remedies, wells
from explorer.models.background import Background, News
from explorer.models.cases import Case
from explorer.models.companion import Companion
from explorer.models.comparison import Comparison
from explorer.models.examination import Examination
from explorer.models.form import ProblemForm, page_values
from explorer.models.keys import KEYS
from explorer.models.preview import Preview
from explorer.models.references import References
from explorer.models.replay import Replay
from explorer.models.run import Run
from explorer.models.scene import Scene
from explorer.models.steering import Steering
from explorer.models.sweep import Sweep
from explorer.models.tightening import Tightening
from explorer.models.transitions import Transitions
from explorer.models.upload import Upload
from explorer.models.verification import Verification
from solver.presets import OPENING_PRESET

_FIRST_OF_ITS_KIND = {"line": OPENING_PRESET, "lattice": "hubbard-chain"}
_NO_MOLECULE = "A molecule comes from a quantum chemistry program: upload its integrals, as an FCIDUMP."
_REFUSED = "Not started: see the message beside the control in red."


class Workbench(param.Parameterized):
    """No two workbenches share anything that either can change."""

    step_index = param.Integer(None, allow_None=True, doc="The step to look inside. None follows the run.")
    bond = param.Integer(None, allow_None=True, doc="The bond to look at, from 1. None is the middle one.")
    notice = param.String(doc="A message that belongs to no control.")

    def __init__(self, form: ProblemForm, host: Host | None = None) -> None:
        super().__init__()
        host = host or Host.shared()
        self.form = form
        self.news = news = News()
        self.run = run = Run(host.solves, news)
        self.preview = Preview(host.quick, news, form)
        self.companion = Companion(host.solves, news, run)
        self.comparison = Comparison(host.solves, news, run)
        self.references = References(
            host, news, run, lambda: (pin.setup for pin in self.comparison.pins + self.comparison.set_aside)
        )
        self.physics = Examination(host, news, run)
        self.transitions = Transitions(host.quick, news, run)
        self.replay = Replay(run)
        self.steering = Steering(form, run, self._make_way)
        self.tightening = Tightening(form, run)
        self.file = Upload(host.quick, news)
        self.verification = Verification(host.solves, news, run)
        self.orbital_sweep = Sweep(host.solves, news, "orbitals")
        self.curve = Sweep(host.solves, news, "half_width")
        self.side_jobs: tuple[Background, ...] = (
            self.companion,
            self.comparison.rival,
            self.orbital_sweep,
            self.curve,
            self.verification,
        )
        """What Stop ends besides the run."""
        self._jobs = (
            run,
            self.preview,
            self.references,
            self.physics,
            self.transitions,
            self.file,
            *self.side_jobs,
        )
        self._watched = False
        form.param.watch(lambda _: self._corrected(), "errors")
        form.param.watch(lambda _: self._start_over(), "adoptions")
        run.param.watch(lambda _: self._run_failed(), "error")
        self.file.param.watch(lambda _: self._uploaded(), "value")

    def watch_closely(self) -> None:
        """From now on also compute what only the page shows: previews, exact errors and transitions."""
        if not self._watched:
            self._watched = True
            for follower in (self.preview, self.references, self.transitions):
                follower.begin()

    @property
    def working(self) -> bool:
        """Whether Stop has anything to stop."""
        return self.run.active or any(job.activity != "idle" for job in self.side_jobs)

    @property
    def stale(self) -> bool:
        """Whether the run on screen is about other settings than the controls show."""
        run, form = self.run, self.form
        return run.setup is not None and (run.setup.problem != form.setup.problem or bool(form.errors))

    @property
    def messages(self) -> list[str]:
        """The messages for the headline. Those about one control stand beside it instead."""
        errors = [job.error for job in (self.preview, self.run) if job.error and job.error.field not in KEYS]
        errors += filter(None, [self.file.error])
        symmetry = self.run.result.notice if self.run.result else ""
        doubt = self.verification.verdict if self.verification.pending and not self.verification.busy else ""
        messages = [self.news.fault, self.notice, symmetry, doubt, self.tightening.message, *map(str, errors)]
        return list(dict.fromkeys(filter(None, messages)))

    def trace(self, run: Run | None = None) -> Trace:
        """A run's steps, for the charts."""
        run = run or self.run
        return self.references.trace(run.setup or self.form.setup, run.steps)

    def scene(self, index: int | None = None) -> Scene:
        """The first screen at a step of the run, or else now."""
        run, strengths = self.run, self.transitions.strengths if index is None else None
        occupied = self.occupied_orbitals(index)
        return Scene(self.trace(), index, run.reading(index), run.reading(), occupied, strengths, run.active)

    def occupied_orbitals(self, index: int | None = None) -> Occupied | None:
        """The run's particles while they are those of the present settings, and else a preview of those."""
        wanted, of_the_run = self.form.setup, self.run.occupied(index)
        if of_the_run is not None:
            current = self.run.setup.ground_key == wanted.ground_key
            if current or self.steering.engaged or index is not None:
                return of_the_run._replace(stale=not current or bool(self.form.errors))
        if (orbitals := self.preview.value) is None:
            return None
        counts, stale = wanted.problem.options.counts, self.preview.key != wanted.hamiltonian_key
        return Occupied(orbitals, orbitals.filled(counts), counts, "preview", stale or bool(self.form.errors))

    def refuses(self) -> bool:
        """Whether a control is wrong, so that the last valid problem must not stand in for it. Says so if it is."""
        if self.form.errors:
            self.notice = _REFUSED
        return bool(self.form.errors)

    def challenge(self, method: str) -> None:
        """Solve the present settings by another method, as a rival."""
        if not self.refuses():
            self.comparison.challenge(self.form.setup.with_values(method=method))

    def start(self, *, paused: bool = False) -> None:
        """Run the present settings, in place of any run under way."""
        self.form.check()
        if self.refuses():
            return
        self.steering.release()
        self._make_way()
        self.preview.retry()
        self.references.cancel()
        self.run.start(self.form.setup, paused=paused)

    def stop(self) -> None:
        """Stop the run and whatever else is solving."""
        self.steering.release()
        self.comparison.call_off()
        self.run.stop()
        for job in self.side_jobs:
            job.cancel()

    def abandon(self) -> None:
        """Drop whatever is solving, for a page that nobody sees any more."""
        self.steering.release()
        for job in (self.run, *self.side_jobs):
            job.cancel()

    def slide(self, name: str, value: float) -> None:
        """Take a slider's value, and solve again if that is quick."""
        self.form.turn(name, value)
        self.steering.moved()

    def drag(self, deltas: Sequence[tuple[float, float]]) -> None:
        """Take the deltas as they were dragged, and solve again if that is quick."""
        wells.move_deltas(self.form, deltas)
        self.steering.moved()

    def run_preset(self, name: str) -> None:
        """Take all values from a preset, and run it."""
        self.form.choose(name)
        self.form.enter(**page_values(name))
        self.start()

    def turn_to(self, kind: str) -> bool:
        """Run a first line or lattice, or the last molecule. False if there has been none."""
        if kind in _FIRST_OF_ITS_KIND:
            self.run_preset(_FIRST_OF_ITS_KIND[kind])
        elif (molecule := self.file.molecule) is not None:
            self.form.load(molecule, molecule.fcidump)
            self.start()
        else:
            self.notice = _NO_MOLECULE
            return False
        return True

    def stage(self, case: Case) -> None:
        """Run a case's problem, and then its rivals."""
        self.form.choose(case.preset)
        self.form.require(**case.values)
        self.start()
        self.comparison.line_up(case.point, [self.form.setup.with_values(**rival) for rival in case.rivals])

    def toggle_pause(self) -> None:
        """Pause a run, or let a paused one go on."""
        self.run.resume() if self.run.pausing else self.run.pause()

    def step(self) -> None:
        """Take one step and pause. If no run is under way, begin one."""
        self.run.resume(once=True) if self.run.active else self.start(paused=True)

    @property
    def can_continue(self) -> bool:
        """Whether the last result is a start for the present settings."""
        run = self.run
        same = run.setup is not None and run.setup.exact_key == self.form.setup.exact_key
        return same and run.result is not None and not run.active and not self.form.errors

    @property
    def unfinished(self) -> bool:
        """Whether the last result falls short of the tolerance in the form."""
        options, result = self.form.setup.problem.options, self.run.result
        if result is None:
            return False
        cut_short = not result.converged and result.options.tol >= options.tol
        return cut_short or Reading.of_result(result).against_tolerance(options) > options.tol

    def tighten(self) -> None:
        """Go on from the last result: to the tolerance in the form, or to a tighter one if that is met."""
        if not self.can_continue:
            return
        self.steering.release()
        self._make_way()
        if self.unfinished:
            self.run.start(self.form.setup, start=self.run.result)
        else:
            self.tightening.begin()

    @property
    def remedy(self) -> remedies.Remedy | None:
        """The one thing that would tell most about the true energies, once a run has ended."""
        if not self.can_continue or self.stale:
            return None
        if self.run.stopped and self.unfinished:
            return remedies.Remedy("Finish the run")
        return remedies.best(self.run.setup.problem, self.run.result)

    def improve(self) -> None:
        """Apply the remedy, and go on from the last state."""
        if (remedy := self.remedy) is None:
            return
        if not remedy.values:
            self.tighten()
            return
        self.form.enter(**remedy.values)
        if not self.form.errors:
            self.steering.release()
            self._make_way()
            self.run.start(self.form.setup, start=self.run.result)

    def upload(self, name: str, content: bytes) -> None:
        """Take up a problem file, an FCIDUMP or a saved run."""
        self.notice = ""
        self.file.read(name, content)

    def poll(self) -> None:
        """Take in the workers' news."""
        self.news.deliver()

    def wait(self, timeout: float | None = None) -> None:
        """Poll until nothing is running or queued."""
        end = None if timeout is None else time.monotonic() + timeout
        self.poll()
        while any(job.busy for job in self._jobs):
            if end is not None and time.monotonic() > end:
                raise TimeoutError(f"The explorer is still busy after {timeout:g} s.")
            self.news.deliver(patience=0.1)

    def close(self) -> None:
        """Free the workers."""
        self.steering.release()
        for job in self._jobs:
            job.cancel()

    def _make_way(self) -> None:
        self.param.update(notice="", step_index=None)
        self.file.error = None
        self.tightening.release()
        self.companion.dismiss()
        if self.comparison.lined_up:
            self.comparison.call_off()

    def _start_over(self) -> None:
        """A preset or a file has replaced the problem."""
        self.steering.release()
        self.tightening.release()
        self.comparison.close_case()
        self.orbital_sweep.clear()
        self.curve.clear()

    def _corrected(self) -> None:
        if self.notice == _REFUSED and not self.form.errors:
            self.notice = ""

    def _run_failed(self) -> None:
        if self.run.error is not None:
            self.form.blame(self.run.error)

    def _uploaded(self) -> None:
        name, problem, saved = self.file.value
        self.form.load(problem, name)
        if saved is None:
            self.start()
        else:
            self._make_way()
            self.verification.distrust(saved[0])
            self.run.show(self.form.setup, *saved)
            if saved[0].bound_status == "certified":
                self.verification.begin()

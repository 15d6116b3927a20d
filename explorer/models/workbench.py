"""The models of one explorer, and the controls that concern several of them."""

import time

import param

from explorer.charts.iteration import Trace
from explorer.charts.orbitals import Orbitals
from explorer.compute.host import Host
from explorer.models.background import Background, News
from explorer.models.companion import Companion
from explorer.models.comparison import Comparison
from explorer.models.examination import Examination
from explorer.models.fields import FIELDS
from explorer.models.form import ProblemForm
from explorer.models.preview import Preview
from explorer.models.references import References
from explorer.models.run import Run
from explorer.models.sweep import Sweep
from explorer.models.upload import Upload
from solver.arrays import Array

_REFUSED = "Not started: see the message beside the control in red."


class Workbench(param.Parameterized):
    """No two workbenches share anything that either can change."""

    step_index = param.Integer(None, allow_None=True, doc="The step to look inside. None follows the run.")
    bond = param.Integer(None, allow_None=True, doc="The bond to look at, from 1. None is the middle one.")
    notice = param.String(doc="A message that belongs to no control.")

    def __init__(self, form: ProblemForm | None = None, host: Host | None = None) -> None:
        super().__init__()
        host = host or Host.shared()
        self.form = form = form or ProblemForm()
        self.news = news = News()
        self.run = run = Run(host.solves, news)
        self.preview = Preview(host.quick, news, form)
        self.companion = Companion(host.solves, news, run)
        self.comparison = Comparison(host.solves, news, run)
        self.references = References(host, news, run, lambda: (setup for setup, _ in self.comparison.pins))
        self.physics = Examination(host, news, run)
        self.file = Upload(host.quick, news)
        self.orbital_sweep = Sweep(host.solves, news, "orbitals")
        self.curve = Sweep(host.solves, news, "half_width")
        self.side_jobs: tuple[Background, ...] = (
            self.companion,
            self.comparison.rival,
            self.orbital_sweep,
            self.curve,
        )
        """What Stop ends besides the run."""
        self._jobs = (run, self.preview, self.references, self.physics, self.file, *self.side_jobs)
        form.param.watch(lambda _: self._corrected(), "errors")
        run.param.watch(lambda _: self._run_failed(), "error")
        self.file.param.watch(lambda _: self._uploaded(), "value")

    @property
    def working(self) -> bool:
        """Whether Stop has anything to stop."""
        return self.run.active or any(job.activity != "idle" for job in self.side_jobs)

    @property
    def messages(self) -> list[str]:
        """The messages for the headline. Those about one control stand beside it instead."""
        errors = [
            job.error for job in (self.preview, self.run) if job.error and job.error.field not in FIELDS
        ]
        errors += filter(None, [self.file.error])
        return list(dict.fromkeys(filter(None, [self.notice, *map(str, errors)])))

    def trace(self, run: Run | None = None) -> Trace:
        """A run's steps, for the charts."""
        run = run or self.run
        return self.references.trace(run.setup or self.form.setup, run.steps)

    def occupied_orbitals(self) -> tuple[Orbitals, Array] | None:
        """The orbitals of the present settings, with the run's density matrix if it is about them."""
        if (orbitals := self.preview.value) is None:
            return None
        run, wanted = self.run, self.form.setup
        if run.setup is not None and run.steps and run.steps[-1].densities is not None:
            same_counts = run.setup.problem.options.counts == wanted.problem.options.counts
            current = same_counts or wanted.hamiltonian_key != self.preview.key
            if current and run.setup.hamiltonian_key == self.preview.key:
                return orbitals, run.steps[-1].densities[0]
        return orbitals, orbitals.filled(wanted.problem.options.counts)

    def start(self, *, paused: bool = False) -> None:
        """Run the present settings, in place of any run under way."""
        self.form.check()
        if self.form.errors:
            self.notice = _REFUSED
            return
        self._make_way()
        self.preview.retry()
        self.references.cancel()
        self.run.start(self.form.setup, paused=paused)

    def stop(self) -> None:
        """Stop the run and whatever else is solving."""
        self.run.stop()
        for job in self.side_jobs:
            job.cancel()

    def toggle_pause(self) -> None:
        """Pause a run, or let a paused one go on."""
        self.run.resume() if self.run.activity == "paused" else self.run.pause()

    def step(self) -> None:
        """Take one step and pause. If no run is under way, begin one."""
        self.run.resume(once=True) if self.run.active else self.start(paused=True)

    @property
    def can_continue(self) -> bool:
        """Whether the last result is a start for the present settings."""
        run = self.run
        same = run.setup is not None and run.setup.exact_key == self.form.setup.exact_key
        return same and run.result is not None and not run.active and not self.form.errors

    def tighten(self) -> None:
        """Go on from the last result: to the tolerance in the form, or to a hundredth if that is met."""
        if not self.can_continue:
            return
        result, tol = self.run.result, self.form.setup.problem.options.tol
        if result.error_bounds.max() <= tol:
            self.form.set(tol=f"{tol / 100:.3g}")
        if not self.form.errors:
            self._make_way()
            self.run.start(self.form.setup, start=result)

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
        self.news.listeners.clear()
        for job in self._jobs:
            job.cancel()

    def _make_way(self) -> None:
        self.param.update(notice="", step_index=None)
        self.file.error = None
        self.companion.dismiss()

    def _corrected(self) -> None:
        if self.notice == _REFUSED and not self.form.errors:
            self.notice = ""

    def _run_failed(self) -> None:
        if self.run.error is not None:
            self.form.blame(self.run.error)

    def _uploaded(self) -> None:
        name, problem, result = self.file.value
        self.form.load(problem, name)
        if result is None:
            self.start()
        else:
            self.run.show(self.form.setup, result)

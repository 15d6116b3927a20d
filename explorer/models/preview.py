"""The orbitals of the present settings, which need no run."""

from explorer.compute import tasks
from explorer.compute.sharing import SharedPool
from explorer.models.background import Answer, News
from explorer.models.form import ProblemForm


class Preview(Answer):
    """Follows the form, and tells it of the faults that only computing the orbitals can find."""

    def __init__(self, pool: SharedPool, news: News, form: ProblemForm) -> None:
        super().__init__(news)
        self._pool, self._form = pool, form

    def begin(self) -> None:
        """Follow the form from now on."""
        self._form.param.watch(lambda _: self._edited(), "revision")
        self.param.watch(lambda _: self._blame(), "error")
        self._follow()

    def retry(self) -> None:
        """Try again after a failure, whose cause may have been the worker's."""
        if self.error is not None:
            self.error = None
            self._follow()

    def _follow(self) -> None:
        setup = self._form.setup
        key = setup.hamiltonian_key
        self._ask(key, self._pool, tasks.orbitals, setup.problem, key=key)

    def _edited(self) -> None:
        self._follow()
        if not self._form.errors:  # the edit has wiped a message that is about the same orbitals still
            self._blame()

    def _blame(self) -> None:
        if self.error is not None:
            self._form.blame(self.error)

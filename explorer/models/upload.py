"""A visitor's file, which a worker reads within its budgets."""

from explorer.compute import tasks
from explorer.compute.sharing import SharedPool
from explorer.models.background import Answer, News
from solver.errors import InputError
from solver.files.problem import Problem

MOST_UPLOAD_BYTES = 100 * 10**6


class Upload(Answer):
    """Its value is the file's name, its problem, and its result if it is a saved run."""

    def __init__(self, pool: SharedPool, news: News) -> None:
        super().__init__(news)
        self._pool = pool
        self.molecule: Problem | None = None
        """The last integrals that were uploaded. A problem file may name them."""

    def accepts(self, name: str, size: int) -> bool:
        """Whether a file of this size may come. If not, `error` says so."""
        if not 0 < size <= MOST_UPLOAD_BYTES:
            limit = f"larger than the {MOST_UPLOAD_BYTES // 10**6} MB that an upload may be"
            self.error = InputError(f"{name}: The file is {limit if size else 'empty'}.")
        return 0 < size <= MOST_UPLOAD_BYTES

    def read(self, name: str, content: bytes) -> None:
        """Take up a problem file, an FCIDUMP, a saved run or a report. The name is never opened."""
        if self.accepts(name, len(content)):
            self._ask(object(), self._pool, tasks.read_upload, name, content, self.molecule)

    def _done(self, value: tuple | None) -> None:
        if value is not None:
            if value[1].system is None and value[1].lattice is None:
                self.molecule = value[1]
            super()._done(value)

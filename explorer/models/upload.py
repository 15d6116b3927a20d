"""A visitor's file, which a worker reads within its budgets."""

from explorer.compute import tasks
from explorer.compute.sharing import SharedPool
from explorer.models.background import Answer, News
from solver.errors import InputError

MOST_UPLOAD_BYTES = 100 * 10**6


class Upload(Answer):
    """Its value is the file's name, its problem, and its result if it is a saved run."""

    def __init__(self, pool: SharedPool, news: News) -> None:
        super().__init__(news)
        self._pool = pool

    def read(self, name: str, content: bytes) -> None:
        """Take up a problem file, an FCIDUMP or a saved run. The name is only ever shown."""
        if len(content) > MOST_UPLOAD_BYTES:
            self.error = InputError(
                f"{name} is larger than the {MOST_UPLOAD_BYTES // 10**6} MB that an upload may be."
            )
        else:
            self._ask(object(), self._pool, tasks.read_upload, name, content)

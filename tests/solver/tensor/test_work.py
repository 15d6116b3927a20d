from contextvars import copy_context

import pytest
from threadpoolctl import threadpool_limits

from solver.tensor import work


def test_threads_keep_the_order_and_the_deadline_and_may_nest(monkeypatch):
    monkeypatch.setattr(work, "_THREADED_SIZE", 0)
    with work.working(2, 60.0):
        sums = work.each(lambda n: sum(work.each(abs, range(n), 1)), range(6), 1)
    assert sums == [0, 0, 1, 3, 6, 10]
    with work.working(2, -1.0), pytest.raises(work.OutOfTime):
        work.each(lambda _: work.check_deadline(), range(4), 1)


def test_blas_gets_its_threads_back_after_two_overlapping_runs():
    def threads():
        return {library["num_threads"] for library in work._blas().info()}

    first, second = work.working(1, 60.0), work.working(1, 60.0)
    one, other = copy_context(), copy_context()
    with threadpool_limits(2, user_api="blas"):
        before = threads()
        one.run(first.__enter__), other.run(second.__enter__)
        assert threads() == {1}
        one.run(first.__exit__, None, None, None)
        other.run(second.__exit__, None, None, None)
        assert threads() == before

"""Tabs that ask for the same run share one job, and none of them notices."""

import pytest

from tests.explorer.test_workbench import ENDLESS, PATIENCE, solved, until


def stepped(bench, count):
    for _ in range(count):
        bench.step()
        bench.wait(PATIENCE)
    return bench


def test_tabs_that_open_together_or_soon_after_get_the_one_result(new_bench):
    first, second, late = (new_bench() for _ in range(3))
    first.start()
    result = solved(second)
    first.wait(PATIENCE)
    assert result.converged and first.run.result is result and solved(late) is result
    assert solved(first) is not result, "Run, pressed again, must run again"
    assert solved(new_bench(seed=102)) is not first.run.result


def test_pause_step_and_stop_in_one_tab_leave_the_other_alone(new_bench, host):
    slow, quick = stepped(new_bench(), 2), stepped(new_bench(), 1)
    assert len(host.solves.jobs) == 1
    quick.toggle_pause()
    quick.wait(PATIENCE)
    slow.poll()
    assert quick.run.converged and (slow.run.activity, len(slow.run.steps)) == ("paused", 2)

    stepped(slow, 1).stop()
    slow.wait(PATIENCE)
    assert not slow.run.converged and len(slow.run.result.history) == 3
    assert slow.run.result.energies == pytest.approx(quick.run.steps[2].energies, abs=1e-12)
    slow.tighten()
    slow.wait(PATIENCE)
    assert slow.run.converged


def test_a_stopped_run_is_not_handed_to_the_next_tab(new_bench):
    first = stepped(new_bench(), 1)
    first.stop()
    first.wait(PATIENCE)
    assert solved(new_bench()).converged and not first.run.converged


def test_a_shared_job_lasts_as_long_as_its_last_tab(new_bench, host):
    first, second = new_bench(**ENDLESS), new_bench(**ENDLESS)
    first.start()
    second.start()
    until(first, lambda: first.run.steps)
    first.close()
    seen = len(first.run.steps)
    until(second, lambda: len(second.run.steps) > seen + 2)
    second.close()
    until(second, lambda: not host.solves.jobs)


def test_the_run_paused_longest_makes_way_and_can_be_continued(new_bench, host):
    oldest, *others = (stepped(new_bench(seed=seed), 1) for seed in (105, 106, 107))
    until(oldest, lambda: oldest.run.result is not None)
    assert "Too many runs were paused" in oldest.run.status and len(host.solves.jobs) == 2
    assert all(bench.run.activity == "paused" for bench in others)
    oldest.tighten()
    oldest.wait(PATIENCE)
    assert oldest.run.converged

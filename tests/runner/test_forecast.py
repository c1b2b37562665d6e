"""The forecast, on a clock of the test's own."""

import pytest
from runner.toys import Doubling

from tunedpde.runner.forecast import Forecast, in_words
from tunedpde.runner.work import Job, Ledger


def watch(works, workers, seconds):
    """Each worker takes a step of one job of the first work every half second, out of phase."""
    ledger = Ledger(works, [work.new_states() for work in works], 0)
    forecast = Forecast(ledger)
    for piece in range(2 * seconds * workers):
        job, now = Job(0, piece % works[0].jobs), 0.5 + piece / workers / 2
        gain = ledger.record(job, works[0].advance(ledger.state(job), 0, 0, 0))
        forecast.record(0, gain, 0.5, now)
        forecast.announce(now)
    return forecast


@pytest.mark.parametrize(("workers", "words"), [(1, "16 hours"), (4, "4 hours")])
def test_a_long_run_says_so_once_within_seconds(workers, words, caplog):
    works = [Doubling(jobs=8, steps=14_400)]
    watch(works, workers, 3)
    watch(works, workers, 60)
    assert caplog.messages == [f"This run will take about {words} more."] * 2


def test_a_short_run_is_silent(caplog):
    watch([Doubling(jobs=1, steps=10)], 1, 5)
    assert caplog.messages == []


def test_work_that_has_not_begun_goes_by_its_cost_and_one_job_cannot_be_shared():
    works = [Doubling(jobs=4, steps=100), Doubling(jobs=8, cost=3)]
    assert watch(works, 4, 5).seconds_left() == pytest.approx(45 + 8 * 150 / 4)
    works[1] = Doubling(jobs=1, cost=100)
    assert watch(works, 4, 5).seconds_left() == pytest.approx(5000)


def test_words():
    spans = [7.26, 119, 1000, 57_000, 4e5, 1e9]
    assert list(map(in_words, spans)) == [
        *("7.3 seconds", "120 seconds", "17 minutes", "16 hours", "4.6 days", "32 years")
    ]

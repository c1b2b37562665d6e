"""Lost pieces are sent again, a bounded number of times. Errors of the work are not."""

from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from pathlib import Path

import pytest
from runner.toys import Doubling, Ends, Faulty, values

from tunedpde import Checkpoint, ConvergenceError, NoStateError
from tunedpde.runner import Runner, pieces


@pytest.fixture(autouse=True)
def _no_pause(monkeypatch):
    monkeypatch.setattr(pieces, "PAUSE_SECONDS", 0)


class Lossy(Executor):
    """Runs each piece at once, and then loses it in this `way` if its number `is_lost`."""

    def __init__(self, way, is_lost):
        self.way, self.is_lost, self.calls = way, is_lost, 0

    def submit(self, function, *arguments):
        self.calls += 1
        future, result = Future(), function(*arguments)
        if self.is_lost(self.calls):
            self.way(future)
        else:
            future.set_result(result)
        return future


def refuse(future):
    raise RuntimeError("cannot schedule new futures")


WAYS = {
    "broken": lambda future: future.set_exception(BrokenExecutor()),
    "any error": lambda future: future.set_exception(TypeError("cannot unpack")),
    "interrupted worker": lambda future: future.set_exception(KeyboardInterrupt()),
    "cancelled": Future.cancel,
    "empty": lambda future: future.set_result(None),
    "refused": refuse,
}


@pytest.mark.parametrize("way", WAYS.values(), ids=WAYS)
def test_a_lost_piece_is_run_again(way):
    """Four of five tries are lost: many more in all than the bound, which is for one piece."""
    work, executor = Doubling(jobs=1), Lossy(way, lambda call: call % 5 != 0)
    assert values(Runner(seed=5, executor=executor).run([work], [{}])) == work.expected(5)
    assert executor.calls == 4 * 5


@pytest.mark.parametrize("way", WAYS.values(), ids=WAYS)
def test_the_tries_are_bounded_and_finished_pieces_are_kept(way):
    work, checkpoint = Doubling(jobs=1), Checkpoint("run.npz")
    failing, sound = Lossy(way, lambda call: call > 3), Lossy(way, lambda call: False)
    with pytest.raises(ConvergenceError, match="lost 5 times"):
        Runner(seed=5, executor=failing, checkpoint=checkpoint).run([work], [{}])
    resumed = Runner(executor=sound, checkpoint=checkpoint).run([work], [{}])
    assert (failing.calls, sound.calls) == (3 + 5, 1)
    assert values(resumed) == work.expected(5)


def test_a_piece_of_which_nothing_is_heard_is_sent_again(monkeypatch, caplog):
    monkeypatch.setattr(pieces, "SILENCE_SECONDS", 0)
    executor = Lossy(lambda future: None, lambda call: call == 5)
    assert values(Runner(seed=5, executor=executor).run([Doubling()], [{}])) == [75, 90, 105]
    assert executor.calls == 3 * 4 + 1
    assert "No worker has answered" in caplog.text


def test_an_error_of_the_work_is_not_retried():
    with ThreadPoolExecutor(2) as pool, pytest.raises(ZeroDivisionError, match="of the work"):
        Runner(executor=pool).run([Faulty(jobs=1)], [{}])
    assert Path("visits").read_text() == "."


@pytest.mark.parametrize(
    "executor", [None, Lossy(Future.cancel, lambda call: call in (2, 3, 7, 11))]
)
def test_a_work_without_an_answer_leaves_the_others_running(executor):
    finished = Runner(seed=5, executor=executor).run([Ends(), Doubling()], [{}, {}])
    assert str(finished.outcomes[0]) == "job 1 ended"  # the first in order, not in time
    assert values(finished, 1) == Doubling().expected(5)


def test_without_any_answer_the_run_ends_at_once():
    with pytest.raises(NoStateError, match="job 2 ended"):
        Runner().run([Ends()], [{}])


def test_an_interrupt_leaves_nothing_in_the_executor():
    futures = []

    class Slow(Executor):
        def submit(self, function, *arguments):
            futures.append(Future())
            if len(futures) == 1:
                futures[0].set_result(function(*arguments))
            return futures[-1]

    def interrupt(fraction):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        Runner(executor=Slow(), progress=interrupt).run([Doubling(jobs=1000)], [{}])
    assert 1 < len(futures) < 100
    assert all(future.cancelled() for future in futures[1:])

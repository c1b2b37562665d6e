"""A checkpoint belongs to one run, names its damage, and never ends the run that it protects."""

import hashlib
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from runner.toys import STATE, Doubling, Ends, values

from tunedpde import Checkpoint, InputError, NoStateError
from tunedpde.runner import AutomaticCheckpoint, Runner

PATH, ABOUT = Path("run.npz"), [{"size": 1}]


def resume(work, **options):
    return Runner(checkpoint=Checkpoint(PATH, every=0), **options).run([work], ABOUT)


def write(path=PATH, states=((5, 1), (6, 1), (7, 1)), **changes):
    """Format 1, as its description in the manual has it: one step of `Doubling` with seed 5."""
    header = json.dumps({"format_version": 1, "seed": 5, "models": ABOUT} | changes).encode()
    np.savez(path, header=np.frombuffer(header, np.uint8), states0=np.array(list(states), STATE))


@pytest.mark.parametrize("name", ["run.npz", "link.npz"])
def test_two_runs_cannot_share_a_checkpoint(name):
    Path("link.npz").symlink_to(PATH)
    refusals = []

    def intrude(fraction):
        if fraction < 1:
            with pytest.raises(InputError, match=f"{name} is in use by another run") as refusal:
                Runner(checkpoint=Checkpoint(name)).run([Doubling()], ABOUT)
            refusals.append(refusal)

    assert values(resume(Doubling(), seed=5, progress=intrude)) == Doubling().expected(5)
    assert refusals
    assert resume(Doubling()).seed == 5
    assert sorted(path.name for path in Path().iterdir()) == ["link.npz", "run.npz"]


def test_a_run_that_ended_without_an_answer_leaves_no_seed_behind():
    write()
    with pytest.raises(NoStateError):
        resume(Ends(jobs=3, steps=2))
    assert resume(Doubling()).seed != 5


def test_no_flipped_bit_or_lost_end_goes_unnoticed():
    write()
    good = PATH.read_bytes()
    flipped = (good[:i] + bytes([good[i] ^ 1 << i % 8]) + good[i + 1 :] for i in range(len(good)))
    for bad in (*flipped, *(good[:size] for size in range(0, len(good), 9))):
        PATH.write_bytes(bad)
        try:
            assert values(resume(Doubling(steps=1))) == [5, 6, 7]
        except InputError as error:
            assert "run.npz is damaged" in str(error)
            assert PATH.read_bytes() == bad


def test_a_shortened_array_header_is_damage():
    """NumPy alone would read the states from two bytes earlier, and never reach the checksum."""
    write(states=[(0, 0)] * 3000)
    bad = bytearray(PATH.read_bytes())
    bad[bad.rindex(b"\x93NUMPY") + 8] -= 2
    PATH.write_bytes(bad)
    with pytest.raises(InputError, match="damaged"):
        resume(Doubling(jobs=3000))


@pytest.mark.parametrize(
    "changes",
    [
        {"seed": -1},
        {"seed": float("inf")},
        {"seed": "5"},
        {"models": None},
        {"models": [3]},
        {"states": [(5, 1)]},
        {"states": [(5, 1), (6, 1), (7, 99)]},
    ],
)
def test_a_sound_archive_of_nonsense_is_damaged(changes):
    write(**changes)
    with pytest.raises(InputError, match=r"run\.npz is damaged"):
        resume(Doubling())


def test_a_checkpoint_that_cannot_be_written_does_not_end_the_run(caplog):
    Path("folder").mkdir()
    checkpoint = Checkpoint("folder/run.npz", every=0)
    runner = Runner(
        seed=5,
        checkpoint=checkpoint,
        progress=lambda _: shutil.rmtree("folder", ignore_errors=True),
    )
    assert values(runner.run([Doubling()], ABOUT)) == Doubling().expected(5)
    assert caplog.text.count("its checkpoint is not saved") == 1


def test_an_automatic_checkpoint_keeps_the_name_that_format_1_gave_it():
    key = hashlib.sha256(b'[1, "context", [{"size": 1}], null]').hexdigest()[:20]
    Path("tunedpde").mkdir()
    write(f"tunedpde/{key}.npz")
    with AutomaticCheckpoint("context") as checkpoint:
        assert values(Runner(checkpoint=checkpoint).run([Doubling()], ABOUT)) == [75, 90, 105]
    assert not list(Path("tunedpde").iterdir())


def test_a_run_goes_on_without_a_cache(caplog):
    Path("tunedpde").write_text("a file in the way")
    with AutomaticCheckpoint("context") as checkpoint:
        finished = Runner(seed=5, checkpoint=checkpoint).run([Doubling()], ABOUT)
    assert values(finished) == Doubling().expected(5)
    assert "has no checkpoint" in caplog.text

"""What the commands that simulate share: their flags, the cluster and the checkpoint."""

import math
import os
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from tunedpde.cli.models import ModelFlags
from tunedpde.cli.options import number
from tunedpde.cli.output import Output, progress_bar
from tunedpde.cli.terminal import tell
from tunedpde.errors import InputError
from tunedpde.lattice.ensemble import MAX_MODELS
from tunedpde.model import Model
from tunedpde.results import Result
from tunedpde.runner import AutomaticCheckpoint, Checkpoint

SCHEDULER_SECONDS = 3


def count(text: str) -> Any:
    return typer.Option(help=text, metavar="COUNT", show_default=False)


Alpha = Annotated[str | None, number("Growth rate a of the oasis deme; needed without --model.")]
Generations = Annotated[float | None, number("Generations of each replica, after the burn-in.")]
BurnIn = Annotated[float | None, number("Generations to discard; 20 relaxation times by default.")]
Replicas = Annotated[int, count("Independent runs of each model; 1 unless given.")]
Seed = Annotated[int | None, number("Seed of the random numbers; drawn and recorded unless given.")]
Demes = Annotated[int | None, count("Demes on the ring; enough for the tails unless given.")]
Spacing = Annotated[float | None, number("Distance between demes: 1, or fitted to a --model.")]
Step = Annotated[float, number("The step epsilon, at most 0.5; 0.2 unless given.")]
Workers = Annotated[int, count("Local processes that share the replicas and the rows.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")
]
CheckpointFile = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Save and resume here, in place of the cache folder."),
]


@dataclass(frozen=True, kw_only=True)
class LatticeFlags(ModelFlags):
    """On a lattice the strength of the oasis matters, so it has no default."""

    alpha: Alpha = None

    def lattice_models(self, *, need_death: bool) -> list[Model]:
        if self.alpha is None and self.file is None:
            raise InputError("give --alpha, the oasis's growth rate (0.1 in the paper), or --model")
        return self.models(most=MAX_MODELS, need_death=need_death)


@dataclass(frozen=True, kw_only=True)
class RunnerFlags:
    """The seed of a run, and where it takes place."""

    seed: Seed = None
    workers: Workers = 1
    scheduler: Scheduler = None
    checkpoint: CheckpointFile = None

    @contextmanager
    def result(self, label: str, output: Output, compute: Callable[..., Result]) -> Iterator[Any]:
        """Call a function such as `simulate` with these flags, and yield its result to be emitted.

        The checkpoint is kept until that has succeeded.
        """
        if self.scheduler is not None and self.workers != 1:
            raise InputError("give --workers or --scheduler, not both")
        for flag, path in (("--out", output.out), ("--plot", output.plot)):
            if (
                self.checkpoint
                and path
                and self.checkpoint.expanduser().resolve() == path.resolve()
            ):
                raise InputError(f"--checkpoint and {flag} must be different files")
        with AutomaticCheckpoint(f"{label} {Path.cwd()} {output.out}") as automatic:
            checkpoint = automatic if self.checkpoint is None else Checkpoint(self.checkpoint)
            try:
                result = self._compute(label, compute, checkpoint)
            except KeyboardInterrupt:
                if _is_saved(checkpoint):
                    _say(f"the same command resumes from {checkpoint.path}")
                raise
            remarks = []
            if self.seed is None and not output.json:  # a table has no place for it
                remarks.append(f"--seed {result.meta['seed']} repeats this run")
            try:
                yield result
            except BaseException:
                if _is_saved(checkpoint):
                    remarks.append(f"the finished run is kept in --checkpoint {checkpoint.path}")
                raise
            finally:
                if remarks:
                    _say("; ".join(remarks))

    def _compute(
        self, label: str, compute: Callable[..., Result], checkpoint: Checkpoint
    ) -> Result:
        arguments = vars(self) | {"checkpoint": checkpoint}
        del arguments["scheduler"]
        with ExitStack() as stack:
            if self.scheduler is not None:
                arguments["executor"] = stack.enter_context(_dask(self.scheduler))
            return compute(**arguments, progress=stack.enter_context(progress_bar(label)))


@dataclass(frozen=True, kw_only=True)
class RunFlags(RunnerFlags):
    """Also how long it is, and on which lattice."""

    generations: Generations = None
    burn_in: BurnIn = None
    replicas: Replicas = 1
    demes: Demes = None
    spacing: Spacing = None
    step: Step = 0.2


def digits_of_means(row: dict[str, Any]) -> dict[str, int]:
    """A mean is printed down to the second digit of its error."""
    digits = {}
    for name, value in row.items():
        if value and (error := row.get(f"{name}_error")):
            places = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2
            digits[name] = min(max(places, math.floor(math.log10(abs(value))) + 1, 1), 12)
    return digits


def _is_saved(checkpoint: Checkpoint) -> bool:
    if isinstance(checkpoint, AutomaticCheckpoint) and checkpoint.file is None:
        return False
    return os.path.exists(checkpoint.path)  # noqa: PTH110 (never raises)


def _say(text: str) -> None:
    tell(f"tunedpde: {text}")


@contextmanager
def _dask(address: str) -> Iterator[Executor]:
    import asyncio

    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'tunedpde[dask]'") from None
    try:
        asyncio.run(asyncio.wait_for(_greet(address), SCHEDULER_SECONDS))
        client = distributed.Client(address, set_as_default=False)
    except (OSError, TimeoutError):
        raise InputError(
            f"the scheduler at {address} did not answer within {SCHEDULER_SECONDS} seconds"
        ) from None
    except (ValueError, TypeError, RuntimeError, MemoryError) as error:
        raise InputError(f"cannot use the scheduler address {address!r:.60}: {error}") from None
    with client:
        if not client.nthreads():
            _say("the scheduler has no workers yet; waiting")
        yield client.get_executor(pure=False)


async def _greet(address: str) -> None:
    """Dask's own timeout ends with the connection: it waits for ever for a silent peer to speak."""
    import distributed

    settings = distributed.Security().get_connection_args("client")
    connection = await distributed.comm.connect(address, **settings)
    await connection.close()

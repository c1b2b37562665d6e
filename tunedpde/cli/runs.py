"""What `simulate` and `escape` share: their flags, the cluster and the checkpoint."""

import sys
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

import typer

from tunedpde.cli.models import ModelFlags
from tunedpde.cli.options import number
from tunedpde.cli.output import progress_bar
from tunedpde.errors import InputError
from tunedpde.io.checkpoint import AutomaticCheckpoint, Checkpoint
from tunedpde.lattice.ensemble import MAX_MODELS
from tunedpde.model import Model

SCHEDULER_SECONDS = 3


def _count(text: str) -> Any:
    return typer.Option(help=text, metavar="COUNT", show_default=False)


Alpha = Annotated[str | None, number("Growth rate a of the oasis deme; needed without --model.")]
Generations = Annotated[float | None, number("Generations of each replica, after the burn-in.")]
BurnIn = Annotated[
    float | None, number("Generations to discard; 20 relaxation times unless given.")
]
Replicas = Annotated[int, _count("Independent runs of each model; 1 unless given.")]
Seed = Annotated[int | None, number("Seed of the random numbers; drawn and recorded unless given.")]
Demes = Annotated[int | None, _count("Demes on the ring; enough for the tails unless given.")]
Spacing = Annotated[float | None, number("Distance between demes: 1, or fitted to a --model.")]
Step = Annotated[float, number("The step epsilon, at most 0.5; 0.2 unless given.")]
Workers = Annotated[int, _count("Local processes that share the replicas and the rows.")]
Trace = Annotated[int, _count("Records of population, c0 and centre, for --out FILE.nc.")]
Snapshots = Annotated[int, _count("Profiles to record, for --out FILE.nc.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")
]
CheckpointFile = Annotated[
    Path | None,
    typer.Option(
        "--checkpoint",
        metavar="FILE",
        help="Save to and resume from this file, in place of one in ~/.cache/tunedpde.",
    ),
]


def lattice_models(arguments: dict[str, Any]) -> list[Model]:
    """The models that a command's arguments describe."""
    given = {field.name: arguments.get(field.name) for field in fields(ModelFlags)}
    flags = ModelFlags(**given | {"file": arguments["model"]})
    if flags.alpha is None and flags.file is None:
        raise InputError(
            "give --alpha, the growth rate of the oasis (0.1 in the paper), or --model"
        )
    return flags.models(most=MAX_MODELS, need_death="rho" in arguments)


def report_seed(given: int | None, used: int, json: bool) -> None:
    """A table has no place for a seed that was drawn."""
    if given is None and not json:
        print(f"tunedpde: --seed {used} repeats this run", file=sys.stderr)


@contextmanager
def running(
    label: str, workers: int, scheduler: str | None, path: Path | None, out: Path | None
) -> Iterator[dict[str, Any]]:
    """The arguments that say where a run takes place, where it is saved and where it reports."""
    if scheduler is not None and workers != 1:
        raise InputError("give --workers or --scheduler, not both")
    if path is not None and out is not None and path.resolve() == out.resolve():
        raise InputError("--checkpoint and --out must be different files")
    automatic = AutomaticCheckpoint(f"{label} {Path.cwd()} {out}")
    checkpoint, finished = automatic if path is None else Checkpoint(path), False
    try:
        with ExitStack() as stack:
            yield {
                "workers": workers,
                "executor": None if scheduler is None else stack.enter_context(_dask(scheduler)),
                "checkpoint": checkpoint,
                "progress": stack.enter_context(progress_bar(label)),
            }
        finished = True
    except KeyboardInterrupt:
        if checkpoint.saved:
            print(f"tunedpde: the same command resumes from {checkpoint.path}", file=sys.stderr)
        raise
    finally:
        automatic.close(finished=finished)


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
            print("tunedpde: the scheduler has no workers yet; waiting", file=sys.stderr)
        yield client.get_executor(pure=False)


async def _greet(address: str) -> None:
    """Dask's own timeout ends with the connection: it waits for ever for a silent peer to speak."""
    import distributed

    settings = distributed.Security().get_connection_args("client")
    connection = await distributed.comm.connect(address, **settings)
    await connection.close()

"""From a model and the options of a run to what a worker needs: the rule and the schedule."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tunedpde import validate
from tunedpde.errors import InputError
from tunedpde.lattice.criteria import Criterion, parse_criteria
from tunedpde.lattice.habitat import Field, Habitat, make_habitat, normalized, on_sites
from tunedpde.lattice.kernel import Rule, padded_size
from tunedpde.lattice.poisson import LARGEST_MEAN
from tunedpde.lattice.replica import Schedule, Task
from tunedpde.lattice.sizing import round_down
from tunedpde.model import Model
from tunedpde.model.growth import fingerprint
from tunedpde.validate import Floats

MAX_STEPS = 2**52
MAX_REPLICAS = 100_000
MAX_RECORD_BYTES = 10**9
BLOCKS = 1024  # over all replicas; their sums are all that is kept for the errors
_USUAL_WORK = 5e9  # steps times sites, beyond which a run of default length is cut short
# A relaxation time, in steps, whose default burn-in alone would be 1e10 steps; and the one that
# then sets the default lengths.
_HOPELESS, _IN_ITS_PLACE = 5e8, 5e3


@dataclass(frozen=True, kw_only=True)
class Options:
    """The arguments of `simulate` that decide what is computed, as they were given."""

    generations: float | None = None
    burn_in: float | None = None
    replicas: int = 1
    demes: int | None = None
    spacing: float | None = None
    step: float = 0.2
    localized: str | Sequence[str] | None = None
    weight: Field | None = None
    start: Field | None = None
    trace: int = 0
    snapshots: int = 0
    relaxations: float = 2000  # the default length of all replicas together

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            "replicas": validate.integer("replicas", self.replicas, 1, MAX_REPLICAS),
            "step": validate.positive("the step", self.step),
            "trace": validate.integer("trace", self.trace, 0, MAX_STEPS),
            "snapshots": validate.integer("snapshots", self.snapshots, 0, MAX_STEPS),
        }
        if self.generations is not None:
            checked["generations"] = validate.positive("generations", self.generations)
        if self.burn_in is not None:
            checked["burn_in"] = validate.non_negative("the burn-in", self.burn_in)
        vars(self).update(checked)
        if self.step > 0.5:
            raise InputError(
                f"the step must be at most 1/2, or occupancies go negative; got {self.step:g}"
            )


@dataclass(frozen=True, eq=False)
class Plan:
    """A run of one model. The kernel counts time in units of `tick`, and individuals too."""

    habitat: Habitat
    options: Options
    criteria: list[Criterion]
    tick: float
    shift: float  # the part of the death rate that is applied with the growth, before the cull
    task: Task

    @property
    def duration(self) -> float:
        """Of one step, in generations."""
        return self.task.duration

    @property
    def density_unit(self) -> float:
        return self.tick / self.habitat.spacing

    def description(self) -> dict[str, Any]:
        habitat, schedule = self.habitat, self.task.schedule
        about = habitat.model.description() | {"constraint": habitat.constraint}
        if habitat.chain:
            about |= {"demes": habitat.chain.demes, "spacing": habitat.spacing}
        about |= {
            "step": self.options.step,
            "step_generations": float(f"{self.duration:.12g}"),
            "generations": self._in_generations(schedule.steps),
            "burn_in": self._in_generations(schedule.burn_in),
            "replicas": self.options.replicas,
            "localized": [criterion.name for criterion in self.criteria],
            "oasis_at": float(habitat.x[habitat.home]),
            "trace": schedule.trace,
            "snapshots": schedule.snapshots,
        }
        for name in ("weight", "start"):
            if (field := getattr(self.options, name)) is not None:
                about[f"{name}_sha256"] = fingerprint(on_sites(name, field, habitat.x))
        return about

    def _in_generations(self, steps: int) -> float:
        """The shortest decimal that rounds to this many steps."""
        rounded = (float(f"{steps * self.duration:.{digits}g}") for digits in range(1, 18))
        return next((time for time in rounded if round(time / self.duration) == steps), 0.0)


def make_plan(model: Model, options: Options) -> Plan:
    criteria = None if options.localized is None else parse_criteria(options.localized)
    habitat = make_habitat(model, options.demes, options.spacing, options.weight)
    criteria = criteria or parse_criteria("c0>1" if habitat.constraint == "fixed" else "all")
    shift = 0.0 if habitat.as_in_paper else habitat.death
    tick = _tick(habitat, shift)
    start = habitat.mean
    if options.start is not None:
        start = normalized("start", on_sites("start", options.start, habitat.x), habitat.weight)
    if start.sum() > LARGEST_MEAN * tick / 10:
        raise InputError(
            f"the population would start at {start.sum():.3g}, "
            f"and the limit is {LARGEST_MEAN * tick / 10:.3g}"
        )
    duration = options.step * tick
    rule = _rule(habitat, criteria, options.step, tick, shift)
    schedule = _schedule(habitat, options, duration)
    task = Task(rule, schedule, start / tick, duration)
    return Plan(habitat, options, criteria, tick, shift, task)


def _tick(habitat: Habitat, shift: float) -> float:
    """The unit of time. In the paper it is the time to hop to a given neighbour.

    Elsewhere it is shortened until no share can go negative, and until the biases of the step
    are slight. They are of the order of tick × u and tick × (g − r).
    """
    if habitat.as_in_paper:
        return habitat.spacing**2 / habitat.model.diffusion
    net = habitat.network.growth - shift
    leaving = (habitat.network.rates.sum(axis=1) - np.minimum(net, 0)).max()
    crowding = (habitat.weight**2 * habitat.mean).sum()
    growing = (habitat.weight * habitat.mean * np.abs(habitat.by_position(net))).sum()
    return round_down(1 / max(leaving / 2, crowding / 0.004, growing / 0.05))


def _rule(
    habitat: Habitat, criteria: list[Criterion], step: float, tick: float, shift: float
) -> Rule:
    network, chain, duration = habitat.network, habitat.chain, step * tick
    stay = 1 + duration * (network.growth - shift - network.rates.sum(axis=1))
    to_left, to_right = chain.hops if chain else (0.0, 0.0)
    arrivals = (network.rates[:0, :0] if chain else network.rates.T).tocsr()

    def padded(values: Floats) -> Floats:
        return np.pad(values, (1, padded_size(values.size) - values.size - 1))

    flanks, limits = zip(*(_bounds(habitat, each, tick) for each in criteria), strict=True)
    return Rule(
        sites=network.sites,
        stay=padded(habitat.by_position(np.maximum(stay, 0))),  # below 0 by rounding at the most
        weight=padded(habitat.weight * tick),
        noise=math.sqrt(2 * step),
        # The chance that less than this ever draws an individual is below a draw's resolution.
        tiny=1e-18 * min(1.0, float(habitat.mean.max()) / tick),
        chain=chain is not None,
        periodic=chain is not None and chain.periodic,
        from_left=duration * to_right,
        from_right=duration * to_left,
        first=arrivals.indptr.astype(np.uint64),
        source=arrivals.indices.astype(np.uint32) + 1,
        share=duration * arrivals.data,
        origin=habitat.origin + 1,
        home=habitat.home + 1,
        flanks=np.array(flanks, np.int64) + 1,
        limits=np.array(limits, float),
    )


def _bounds(habitat: Habitat, criterion: Criterion, tick: float) -> tuple[Any, Any]:
    """A criterion in the kernel's units: its flanking sites, and its limits."""
    chain, sites, unit = habitat.chain, habitat.network.sites, tick / habitat.spacing
    if chain is None and (criterion.centre < math.inf or criterion.three >= 0):
        raise InputError(f"a network has no positions, so {criterion.name} has no meaning on it")
    flanks = habitat.home + np.array([-criterion.offset, criterion.offset])
    outside = chain is not None and not chain.periodic and (flanks != flanks % sites).any()
    if outside or 2 * criterion.offset > sites:
        raise InputError(f"the criterion {criterion.name} reaches beyond the {sites} demes")
    limits = criterion.c0 / unit, criterion.centre / habitat.spacing, criterion.three / unit
    return flanks % sites, limits


def _schedule(habitat: Habitat, options: Options, duration: float) -> Schedule:
    relaxation, sites = round_down(habitat.relaxation), habitat.network.sites
    replicas, burn_in, generations = options.replicas, options.burn_in, options.generations
    by_default = generations is None or (burn_in is None and options.start is None)
    if by_default and relaxation > _HOPELESS * duration:
        warnings.warn(
            f"the population needs {relaxation:g} generations or more to relax, as between peaks "
            "that hardly exchange individuals; a run of default length falls far short of that",
            stacklevel=2,
        )
        relaxation = round_down(_IN_ITS_PLACE * duration)
    if burn_in is None:
        burn_in = 0.0 if options.start is not None else 20 * relaxation
    elif options.start is None and burn_in < 3 * relaxation:
        warnings.warn(
            f"a burn-in of {burn_in:g} generations is too short: the population relaxes in about "
            f"{relaxation:g}, and the default is {20 * relaxation:g}",
            stacklevel=2,
        )
    if generations is None:
        # The kernel skips the empty part of a chain.
        busy = min(sites, 50 + (habitat.mean > 0.01 * duration).sum()) if habitat.chain else sites
        affordable = _USUAL_WORK * duration / busy / relaxation
        relaxations = min(options.relaxations, max(affordable, options.relaxations / 8))
        generations = round_down(relaxation * max(relaxations / replicas, 50))
    if (burn_in + generations) / duration > MAX_STEPS:
        raise InputError(
            f"the run would take {(burn_in + generations) / duration:.2g} steps; "
            f"the limit is {MAX_STEPS:.2g}"
        )
    steps = max(round(generations / duration), 1)
    for name, count, size in (("trace", options.trace, 3), ("snapshots", options.snapshots, sites)):
        if (needed := 8 * count * size * replicas) > MAX_RECORD_BYTES:
            raise InputError(
                f"{name} = {count} would take {needed / 1e9:.3g} GB of memory; "
                f"the limit is {MAX_RECORD_BYTES / 1e9:g} GB"
            )
        if count > steps:
            raise InputError(f"{name} = {count} is more than the run's {steps} steps")
    return Schedule(
        burn_in=round(burn_in / duration),
        steps=steps,
        blocks=min(max(BLOCKS // replicas, 1), steps),
        batches=int(np.clip(generations / (20 * relaxation), 1, min(64, steps))),
        trace=options.trace,
        snapshots=options.snapshots,
    )

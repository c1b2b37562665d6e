"""From a model and the options of a run to what a worker needs: the rule and the schedule."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from tunedpde import validate
from tunedpde.errors import InputError
from tunedpde.lattice.criteria import Criterion, parse_criteria
from tunedpde.lattice.habitat import Field, Habitat, make_habitat, normalized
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
# The largest tick × u and tick × |g − r|, on average. The default step then biases a mean by 0.5%.
_CROWDING, _GROWING = 0.004, 0.05
_SLACK = 2  # by which a path may pass those before the step of the resting state is given up
# In relaxation times: the default burn-in, after which the start is forgotten to e⁻²⁰, which also
# parts two batches; the shortest without a warning; and the shortest default replica.
_BURN_IN, _SHORT_BURN_IN, _SHORTEST_REPLICA = 20, 3, 50
_MOST_BATCHES = 64  # of a replica's profile, which give its error to a tenth
_NEVER_DRAWN = 1e-18  # the chance that less ever draws an individual is below a draw's resolution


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
    """A run of one model. The kernel counts time in `tick`s, and individuals in `unit`s."""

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
    def unit(self) -> float:
        """In individuals. The kernel's variance 2 is then the model's σ²."""
        return self.tick * self.habitat.size_scale

    @property
    def density_unit(self) -> float:
        """At x = 0."""
        return float(self.density_units[self.habitat.origin])

    @property
    def density_units(self) -> Floats:
        return self.unit / self.habitat.widths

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
                about[f"{name}_sha256"] = fingerprint(habitat.on_sites(name, field))
        return about

    def _in_generations(self, steps: int) -> float:
        """The shortest decimal that rounds to this many steps."""
        rounded = (float(f"{steps * self.duration:.{digits}g}") for digits in range(1, 18))
        return next((time for time in rounded if round(time / self.duration) == steps), 0.0)


def make_plan(model: Model, options: Options) -> Plan:
    criteria = None if options.localized is None else parse_criteria(options.localized)
    habitat = make_habitat(model, options.demes, options.spacing, options.weight, options.start)
    criteria = criteria or parse_criteria("c0>1" if habitat.constraint == "fixed" else "all")
    shift = 0.0 if habitat.as_in_paper else habitat.death
    start = habitat.mean
    if options.start is not None:
        numbers = habitat.on_sites("start", options.start) * (habitat.widths / habitat.spacing)
        start = normalized("start", numbers, habitat.weight)
    tick = _tick(habitat, shift)
    if options.start is not None or any(each.name == "all" for each in criteria):
        tick = _tick_for_the_path(habitat, tick, None if options.start is None else start)
    unit, duration = tick * habitat.size_scale, options.step * tick
    if start.sum() > LARGEST_MEAN * unit / 10:
        raise InputError(
            f"the population would start at {start.sum():.3g}, "
            f"and the limit is {LARGEST_MEAN * unit / 10:.3g}"
        )
    rule = _rule(habitat, criteria, options.step, tick, shift)
    schedule = _schedule(habitat, options, duration)
    task = Task(rule, schedule, start / unit, duration)
    return Plan(replace(habitat, home=rule.home - 1), options, criteria, tick, shift, task)


def _tick(habitat: Habitat, shift: float) -> float:
    """The unit of time. In the paper it is the time to hop to a given neighbour.

    Elsewhere it is shortened until no share can go negative, and until the biases of the step
    are slight. They are of the order of tick × u and tick × (g − r).
    """
    if habitat.as_in_paper:
        return habitat.spacing**2 / habitat.model.drift.least_diffusion
    net = habitat.network.growth - shift
    leaving = (habitat.network.rates.sum(axis=1) - np.minimum(net, 0)).max()
    return round_down(1 / max(leaving / 2, _pace(habitat, habitat.mean)))


def _pace(habitat: Habitat, c: Floats) -> float:
    """One over the longest tick that drift and growth allow in the state c."""
    net = habitat.by_position(habitat.network.growth - habitat.death)
    crowding = habitat.size_scale * (habitat.weight**2 * c).sum()
    growing = (habitat.weight * c * np.abs(net)).sum()
    return max(crowding / _CROWDING, growing / _GROWING)


def _tick_for_the_path(habitat: Habitat, tick: float, start: Floats | None) -> float:
    """The tick of the resting state, unless a population that is not at rest changes too fast."""
    if habitat.as_in_paper:
        return tick
    rates, pace = habitat.network.rates, 0.0
    if start is not None:
        c = habitat.by_site(start)
        moving = np.abs(c @ rates - c * rates.sum(axis=1)).sum() / (2 * c.sum())
        pace = max(_pace(habitat, start), moving / _GROWING)
    parts, _ = scipy.sparse.csgraph.connected_components(rates, connection="strong")
    if parts > 1 and habitat.constraint != "tuned":  # drift can carry it to any part, for good
        pace = max(pace, np.abs(habitat.network.growth - habitat.death).max() / _GROWING)
    return round_down(1 / pace) if pace * tick > _SLACK else tick


def _rule(
    habitat: Habitat, criteria: list[Criterion], step: float, tick: float, shift: float
) -> Rule:
    network, chain, duration = habitat.network, habitat.chain, step * tick
    unit = tick * habitat.size_scale
    stay = 1 + duration * (network.growth - shift - network.rates.sum(axis=1))
    to_left, to_right = chain.hops if chain and chain.is_even else (0.0, 0.0)
    order = np.roll(np.arange(0 if habitat.is_even else network.sites), habitat.origin)
    arrivals = network.rates[order][:, order].T.tocsr()

    def padded(values: Floats) -> Floats:
        return np.pad(values, (1, padded_size(values.size) - values.size - 1))

    flanks, limits = zip(*(_bounds(habitat, each, unit) for each in criteria), strict=True)
    return Rule(
        sites=network.sites,
        stay=padded(habitat.by_position(np.maximum(stay, 0))),  # below 0 by rounding at the most
        weight=padded(habitat.weight * unit),
        noise=math.sqrt(2 * step),
        tiny=_NEVER_DRAWN * min(1.0, float(habitat.mean.max()) / unit),
        chain=habitat.is_even,
        periodic=chain is not None and chain.periodic,
        from_left=duration * to_right,
        from_right=duration * to_left,
        first=arrivals.indptr.astype(np.uint64),
        source=arrivals.indices.astype(np.uint32) + 1,
        share=duration * arrivals.data,
        origin=habitat.origin + 1,
        home=int(flanks[0][2]) + 1,
        flanks=np.array(flanks, np.int64) + 1,
        limits=np.array(limits, float),
    )


def _bounds(habitat: Habitat, criterion: Criterion, unit: float) -> tuple[Any, Any]:
    """A criterion in the kernel's units: the sites at which it looks, and its limits."""
    chain, sites = habitat.chain, habitat.network.sites
    if chain is None and (criterion.centre < math.inf or criterion.three >= 0):
        raise InputError(f"a network has no positions, so {criterion.name} has no meaning on it")
    if chain is not None and criterion.site is not None:
        raise InputError(f"only a network has named sites, so {criterion.name:.60} has no meaning")
    home = habitat.home if criterion.site is None else habitat.network.site(criterion.site)
    flanks = home + np.array([-criterion.offset, criterion.offset, 0])
    outside = chain is not None and not chain.periodic and (flanks != flanks % sites).any()
    if outside or 2 * criterion.offset > sites:
        raise InputError(f"the criterion {criterion.name} reaches beyond the {sites} demes")
    if np.ptp(habitat.widths[flanks % sites]):
        raise InputError(f"the criterion {criterion.name} reaches an end, where the demes differ")
    unit /= habitat.widths[home]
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
        burn_in = 0.0 if options.start is not None else _BURN_IN * relaxation
    elif options.start is None and burn_in < _SHORT_BURN_IN * relaxation:
        warnings.warn(
            f"a burn-in of {burn_in:g} generations is too short: the population relaxes in about "
            f"{relaxation:g}, and the default is {_BURN_IN * relaxation:g}",
            stacklevel=2,
        )
    if generations is None:
        # The kernel skips the empty part of an even chain.
        filled = (habitat.mean > 0.01 * duration * habitat.size_scale).sum()
        busy = min(sites, 50 + filled) if habitat.is_even else sites
        affordable = _USUAL_WORK * duration / busy / relaxation
        relaxations = min(options.relaxations, max(affordable, options.relaxations / 8))
        generations = round_down(relaxation * max(relaxations / replicas, _SHORTEST_REPLICA))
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
        batches=int(np.clip(generations / (_BURN_IN * relaxation), 1, min(_MOST_BATCHES, steps))),
        trace=options.trace,
        snapshots=options.snapshots,
    )

"""Finding one warm-up and one batch size that suit every system's long run."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from simsel import output
from simsel.errors import UsageError
from simsel.execution.job import Failure, Job
from simsel.execution.reading import blame
from simsel.execution.scheduler import Scheduler
from simsel.results import Floats
from simsel.wrapping.steady import Batching, SteadyState

BATCHES = 20  # the surveyed stretch becomes this many, the usual first stage, so none is wasted
SHORTEST, LONGEST = 640, 5_000_000


def survey(
    job: Job, metric: str | None, scheduler_for: Callable[[Batching], Scheduler]
) -> tuple[Batching, dict[str, Floats]]:
    """The batching, and the stretch of each system's series that it was found from."""
    model = job.steady_state
    assert model is not None
    if model.warm_up != "auto" and model.batch != "auto":
        return Batching(metric, model.warm_up, model.batch), {}
    scheduler = scheduler_for(Batching(metric))
    given_warm_up = 0 if model.warm_up == "auto" else math.ceil(model.warm_up)
    length = max(SHORTEST, 0 if model.batch == "auto" else math.ceil(BATCHES * model.batch))
    unsettled = list(range(len(job.systems)))
    series: dict[int, Floats] = {}
    cuts: dict[int, tuple[float, float]] = {}
    while unsettled:
        keys = [(position, given_warm_up + length) for position in unsettled]
        scheduler.expect(iter(keys), iter(()), len(keys))
        for key, values in zip(keys, scheduler.take(keys), strict=False):
            if isinstance(values, Failure):
                raise blame(job, scheduler.address, key, values)
            assert isinstance(values, np.ndarray)
            series[key[0]] = values
            try:
                cuts[key[0]] = _cut(model, values)
            except UsageError as error:
                last_chance = len(values) < key[1] or 2 * length > LONGEST
                if last_chance or not isinstance(error, output.RunTooShort):
                    raise type(error)(f"System {job.systems[key[0]].name!r}: {error}") from None
        unsettled = [position for position in unsettled if position not in cuts]
        length *= 2
    warm_up, batch = (max(column) for column in zip(*cuts.values(), strict=True))
    if model.method == "deletion" and model.warm_up == "auto":
        # Every fresh run repeats what is left of the bias, so it never averages out.
        warm_up = max(warm_up, math.ceil(batch))
    named = {job.systems[position].name: values for position, values in sorted(series.items())}
    return Batching(metric, warm_up, batch), named


def _cut(model: SteadyState, values: Floats) -> tuple[float, float]:
    warm_up = output.mser(values) if model.warm_up == "auto" else model.warm_up
    if model.batch != "auto":
        return warm_up, model.batch
    kept = values[math.ceil(warm_up) :]
    return warm_up, max(output.batch_size(kept), len(kept) // BATCHES)

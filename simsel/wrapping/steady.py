"""A system that never empties, as one long run cut into batches."""

from __future__ import annotations

import inspect
import math
from array import array
from bisect import bisect_right
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from simsel.errors import UsageError, check_number, listing, unknown
from simsel.results import Floats
from simsel.wrapping.model import HANDED, Function, Model

if TYPE_CHECKING:
    import simpy

    from simsel.streams import Capture

# A run that takes this many events without recording what decides never will.
PATIENCE = 2_000_000


@dataclass(frozen=True)
class Batching:
    """How runs are cut: in recorded values of `metric`, or in time if it is a level.

    Until `batch` is known, an "observation" i is the first i values of the series itself.
    """

    metric: str | None
    warm_up: float = 0
    batch: float | None = None


class SteadyState(Model):
    """An endless model, compared by the means of consecutive batches of one run per system.

    The model takes `env` and `record`, starts its processes (or is one), and calls
    `record("wait", value)` for each customer or `record.level("queue", length)` when a level
    changes. `warm_up` and `batch` count values of the metric, or units of time if it is a level;
    "auto" finds them by MSER-5 and a test of independence. With `method="deletion"` each
    observation is instead a fresh run of one warm-up and one batch.
    """

    def __init__(
        self,
        model: Callable[..., Any],
        *,
        warm_up: float | Literal["auto"] = "auto",
        batch: float | Literal["auto"] = "auto",
        method: Literal["batch-means", "deletion"] = "batch-means",
    ) -> None:
        self.function = Function(model, (*HANDED, "record"))
        self.handed = self.function.handed
        if not {"env", "record"} <= {*self.handed}:
            raise UsageError(
                "A steady-state model must take parameters named env and record, as in "
                "def queue(env, record, servers)."
            )
        if warm_up not in ("auto", 0):
            check_number("warm_up", warm_up, above=0)
        if batch != "auto":
            check_number("batch", batch, above=0)
        if method not in ("batch-means", "deletion"):
            raise unknown("method", method, ("batch-means", "deletion"))
        self.warm_up, self.batch, self.method = warm_up, batch, method

    def check(self, parameters: Mapping[str, Any]) -> None:
        self.function.check(parameters)

    def roots(self) -> list[object]:
        return self.function.roots()

    def run(
        self, parameters: Mapping[str, Any], capture: Capture, index: int, until: float | None
    ) -> LiveRun:
        arguments = self.function.arguments(capture, index)
        env = arguments["env"]
        record = Recorder(env)
        env.run = _refuse_to_run
        returned = self.function.function(**parameters, **arguments, record=record)
        if inspect.isgenerator(returned):
            env.process(returned)
        return LiveRun(env, record.series, math.inf if until is None else until)


def _refuse_to_run(until: object = None) -> None:
    raise UsageError("simsel runs a steady-state model for as long as it needs: remove env.run().")


class Series:
    """What was recorded under one name, and when."""

    def __init__(self, *, level: bool) -> None:
        self.level = level
        self.times = array("d")
        self.values = array("d")

    def mean(self, start: float, end: float) -> float:
        """The mean over the span of time (start, end]."""
        first, last = bisect_right(self.times, start), bisect_right(self.times, end)
        if self.level:
            return float(self.averages(np.array([start, end]), max(first - 1, 0), last)[0])
        return math.fsum(self.values[first:last]) / (last - first) if last > first else math.nan

    def averages(self, edges: Floats, first: int = 0, last: int | None = None) -> Floats:
        """A level's time-weighted mean between each two edges. It is 0 until first recorded."""
        times = np.append(self.times[first:last], edges[-1]).clip(edges[0], edges[-1])
        area = np.append(0.0, np.cumsum(np.diff(times) * self.values[first:last]))
        return np.diff(np.interp(edges, times, area)) / np.diff(edges)


class Recorder:
    """The `record` that a steady-state model is handed."""

    def __init__(self, env: simpy.Environment) -> None:
        self._env = env
        self.series: dict[str, Series] = {}

    def __call__(self, name: str, value: float) -> None:
        """Record one value of a series, such as a customer's wait."""
        self._add(name, value, False)

    def level(self, name: str, value: float) -> None:
        """Record that a time-weighted level, such as a queue's length, has this value from now."""
        self._add(name, value, True)

    def _add(self, name: str, value: float, level: bool) -> None:
        series = self.series.get(name) or self.series.setdefault(name, Series(level=level))
        if series.level is not level:
            raise UsageError(f"{name!r} is recorded both as values and as a level: use two names.")
        series.values.append(value)
        series.times.append(self._env.now)


class LiveRun:
    """A run that is extended only as far as it is asked for."""

    def __init__(self, env: simpy.Environment, series: dict[str, Series], until: float) -> None:
        self._env, self._series, self._until = env, series, until

    def head(self, batching: Batching, length: int) -> Floats:
        """The start of the deciding series, shorter if the run ends; a level by units of time."""
        series = self._deciding(batching.metric)
        reached = self._extend(series, length)
        if series.level:
            return series.averages(np.arange(int(reached) + 1.0))
        return np.array(series.values[:length])

    def batch(self, batching: Batching, index: int) -> dict[str, float]:
        """Every series' mean over the time that this batch of the deciding series spans."""
        assert batching.batch is not None
        deciding = self._deciding(batching.metric)
        start = batching.warm_up + index * batching.batch
        end = start + batching.batch
        if not deciding.level and (start % 1 or end % 1):
            raise UsageError("warm_up and batch count recorded values: give whole numbers.")
        if (reached := self._extend(deciding, end)) < end:
            unit = "units of time" if deciding.level else "recorded values"
            raise UsageError(
                f"The run is too short: it ended after {reached:,.0f} {unit}, and batch {index} "
                f"needs {end:,.0f}. Let the model run without end, or raise until."
            )
        exact = None
        if not deciding.level:
            first, last = int(start), int(end)
            exact = math.fsum(deciding.values[first:last]) / (last - first)
            start, end = deciding.times[first - 1] if first else 0.0, deciding.times[last - 1]
            self._run_through(end)
        return {
            name: exact if series is deciding and exact is not None else series.mean(start, end)
            for name, series in self._series.items()
            if series.times[0] <= end and (end > start or series is deciding)
        }

    def _deciding(self, metric: str | None) -> Series:
        for _ in range(PATIENCE):
            if (self._series if metric is None else metric in self._series) or not self._step():
                break
        if metric is None and len(self._series) == 1:
            return next(iter(self._series.values()))
        if not self._series:
            raise UsageError("The model recorded nothing: call record(name, value) as it runs.")
        if metric is None:
            raise UsageError(f"The model records {listing(self._series)}: set metric to one.")
        if metric not in self._series:
            raise unknown("metric", metric, self._series)
        return self._series[metric]

    def _extend(self, series: Series, length: float) -> float:
        """Run until the series is this long, if it can be; return how far that got."""
        if series.level:
            self._run_through(length)
            ended = self._env.peek() == math.inf
            return min(length, self._env.now if ended else self._until)
        values, step = series.values, self._step
        while (count := len(values)) < length:
            for _ in range(PATIENCE):
                if not step():
                    return len(values)
                if len(values) > count:
                    break
            else:
                return count
        return length

    def _run_through(self, time: float) -> None:
        while self._env.peek() <= time and self._step():
            pass

    def _step(self) -> bool:
        upcoming = self._env.peek()
        if upcoming > self._until or upcoming == math.inf:
            return False
        self._env.step()
        return True

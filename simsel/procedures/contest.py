"""One run of a procedure. Ask and tell, and `SystemComparison.select`, both go through it."""

from __future__ import annotations

import dataclasses
import math
from array import array
from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from simsel.errors import UsageError, check_count, check_goal, listing, unknown
from simsel.procedures import claims
from simsel.procedures.claims import rare_event
from simsel.procedures.guard import guarded
from simsel.procedures.protocol import Entrants, Procedure, Request, Verdict
from simsel.results import Floats, Goal, Interval, Ints, Samples, Selection


class Ledger:
    """Observations in the order they were used, packed so that millions stay small."""

    def __init__(self) -> None:
        self._systems = array("q")
        self._indices = array("q")
        self._values = array("d")

    def __len__(self) -> int:
        return len(self._indices)

    def add(self, request: Request, values: Floats) -> None:
        """Record the reply to a request: a value, or a row of values, per observation."""
        systems, start, stop = request[:3]
        if isinstance(start, int) and isinstance(stop, int) and stop == start + 1:
            self._systems.frombytes(systems.astype(np.int64, copy=False).tobytes())
            self._indices.extend(array("q", [start]) * len(systems))
        else:
            for system, first, last in request.spans():
                self._systems.extend(array("q", [system]) * (last - first))
                self._indices.extend(range(first, last))
        self._values.frombytes(values.tobytes())

    def split(self, k: int, width: int) -> tuple[list[Ints], list[Floats]]:
        """Each system's indices and table of observations."""
        systems, indices = np.array(self._systems), np.array(self._indices)
        order = np.lexsort((indices, systems))
        cuts = np.searchsorted(systems[order], np.arange(1, k))
        table = np.array(self._values).reshape(len(indices), width)
        return np.split(indices[order], cuts), np.split(table[order], cuts)


class Contest:
    """A procedure under way. Made by `Procedure.start`."""

    def __init__(
        self,
        procedure: Procedure,
        systems: Iterable[str],
        *,
        goal: Goal | None,
        seed: int | None = None,
        crn: bool = False,
        max_replications: int | None = None,
    ) -> None:
        check_goal(goal)
        assert goal is not None
        if max_replications is not None:
            check_count("max_replications", max_replications)
        self.procedure = procedure
        self.entrants = Entrants(check_names(systems), goal, crn, check_seed(seed))
        procedure.check(self.entrants)
        self.request: Request | None = None
        self._limit = math.inf if max_replications is None else max_replications
        self._ledger = Ledger()
        self._racing = self.entrants.everyone
        self._last_request = False
        self._verdict: Verdict | None = None
        self._steps = guarded(procedure, self.entrants)
        self._advance(None)

    def ask(self) -> dict[str, range]:
        """The indices wanted next from each system; empty once the contest is decided."""
        spans = self.request.spans() if self.request else []
        return {
            self.entrants.names[i]: range(start, stop) for i, start, stop in spans if stop > start
        }

    def tell(self, observations: Mapping[str, ArrayLike]) -> None:
        """Hand over exactly what `ask` wants. After an error the same request still stands."""
        wanted = self.ask()
        if not wanted:
            raise UsageError("The contest is over and needs no more observations: see .result.")
        for name in observations:
            if name not in self.entrants.names:
                raise unknown("system", name, self.entrants.names)
            if name not in wanted and np.size(observations[name]):
                raise UsageError(f"No observation of {name!r} was asked for: follow ask().")
        parts = [_checked(name, observations.get(name, ()), wanted[name]) for name in wanted]
        self.send(np.concatenate(parts))

    def send(self, values: Floats) -> None:
        """`tell` without names or checks: the flat reply to `request`."""
        assert self.request is not None
        oriented = self.procedure.orient(values, self.entrants.goal)
        self._ledger.add(self.request, values)
        if self._last_request:
            self.stop("max_replications")
        else:
            self._advance(oriented)

    def stop(self, reason: str) -> None:
        """End now, with the leader so far and no guarantee."""
        self._steps.close()
        self.request = None
        _, tables = self._ledger.split(self.entrants.k, 1)
        goal = self.entrants.goal
        racing = [int(i) for i in self._racing if len(tables[i])]
        seen = [self.procedure.orient(tables[i][:, 0], goal) for i in racing]
        leader = [racing[self.entrants.leader(self.procedure.standings(seen))]] if racing else []
        self._verdict = Verdict(
            leader,
            claims.nothing(f"the run was stopped by {reason} before the procedure had decided"),
            guaranteed=False,
            notices=[f"Stopped early by {reason}. Allow more, or ask for less precision."],
        )

    @property
    def result(self) -> Selection:
        verdict, entrants = self._verdict, self.entrants
        if verdict is None:
            raise UsageError("The contest is not decided yet: keep calling ask() and tell().")
        names = entrants.names
        indices, tables = self._ledger.split(entrants.k, 1)
        samples = Samples(
            names=tuple(names),
            outputs=("value",),
            metric="value",
            tables=dict(zip(names, tables, strict=True)),
            indices=dict(zip(names, indices, strict=True)),
            crn=entrants.crn,
            seed=entrants.seed,
        )
        counts = samples.counts
        selected = tuple(names[i] for i in verdict.selected)
        return Selection(
            best=selected[0] if selected else None,
            selected=selected,
            guaranteed=verdict.guaranteed,
            guarantee=verdict.guarantee,
            replications=len(self._ledger),
            counts=counts,
            means=samples.means(),
            eliminated={names[i]: counts[names[i]] for i in verdict.eliminated},
            intervals={
                names[i]: interval if entrants.goal == "max" else _negated(interval)
                for i, interval in verdict.intervals.items()
            },
            notices=list(verdict.notices),
            seed=entrants.seed,
            procedure=repr(self.procedure),
            metric="value",
            goal=entrants.goal,
            sequential=self.procedure.sequential,
            rare_event=rare_event(min(counts.values()), self.procedure.confidence),
            boundaries={names[i]: boundary for i, boundary in verdict.boundaries.items()},
            samples=samples,
        )

    def _advance(self, reply: Floats | None) -> None:
        try:
            request = next(self._steps) if reply is None else self._steps.send(reply)
            while not (size := request.size):
                request = self._steps.send(np.empty(0))
        except StopIteration as finished:
            self.request, self._verdict = None, finished.value
            return
        self.request = request
        self._racing = request.systems if request.more else self.entrants.everyone
        if request.contenders is not None:
            self._racing = request.contenders
        if len(self._ledger) + size > self._limit:
            # What is left of the budget still sharpens the standings.
            self._last_request = True
            self.request = request.cut_to(int(self._limit) - len(self._ledger))
            if not self.request.size:
                self.stop("max_replications")


def check_names(systems: Iterable[str]) -> list[str]:
    names = [systems] if isinstance(systems, str) else list(systems)
    if len(names) < 2:
        raise UsageError(
            f"There is nothing to choose between: the systems are {names!r}. Give at least two."
        )
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise UsageError(f"Duplicate system name {listing(repeated)}: give each its own.")
    return names


def check_seed(seed: int | None) -> int:
    """The seed, drawn if there is none."""
    if seed is None:
        return int(np.random.SeedSequence().generate_state(1)[0])
    check_count("seed", seed, least=0)
    return int(seed)


def _checked(name: str, told: ArrayLike, wanted: range) -> Floats:
    values = np.atleast_1d(np.asarray(told, dtype=object))
    if values.shape != (len(wanted),):
        raise UsageError(
            f"{name!r} was asked for {len(wanted)} observations, but {values.size} were told. "
            "Give one number for each index that ask() names."
        )
    for index, value in zip(wanted, values, strict=True):
        if isinstance(value, str) or not hasattr(value, "__float__") or not math.isfinite(value):
            raise UsageError(
                f"Observation {index} of {name!r} is {value!r}. Tell a finite number: "
                "leaving it out would bias the answer."
            )
    return values.astype(float)


def _negated(interval: Interval) -> Interval:
    return dataclasses.replace(
        interval, estimate=0.0 - interval.estimate, low=0.0 - interval.high, high=0.0 - interval.low
    )

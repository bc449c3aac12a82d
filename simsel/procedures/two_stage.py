"""Two stages for normal means: the first measures the noise, and that sizes the second."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass

import numpy as np

from simsel import constants
from simsel.procedures import claims
from simsel.procedures.protocol import Entrants, Procedure, Steps, Verdict, observe, observe_each
from simsel.results import Floats, Interval

MOST_OBSERVATIONS = 10**12  # of one system: more can only come from a mistaken setting


def intervals_with_best(means: Floats, delta: float, confidence: float) -> dict[int, Interval]:
    """Simultaneous intervals on each mean minus the best of the others (Hsu's, of width delta).

    They hold whenever no system's error exceeds that of the true best by more than delta, the
    same event that makes a selection good (Nelson and Matejcik 1995).
    """
    second, first = np.sort(means)[-2:]
    leads = means - np.where(means == first, second, first)
    return {
        i: Interval(
            estimate=lead,
            low=min(0.0, lead - delta),
            high=max(0.0, lead + delta),
            confidence=confidence,
            method="multiple comparisons with the best",
        )
        for i, lead in enumerate(leads.tolist())
    }


@dataclass(frozen=True)
class TwoStage(Procedure):
    """Take n0 observations of each system, then (spread / delta)^2 in all."""

    delta: float
    _: KW_ONLY
    n0: int = 20

    @abstractmethod
    def spreads(self, first: Floats) -> Floats:
        """Each system's constant times its standard deviation."""

    @abstractmethod
    def verdict(self, means: Floats, entrants: Entrants) -> Verdict: ...

    def steps(self, entrants: Entrants) -> Steps[Verdict]:
        first = yield from observe(entrants.everyone, 0, self.n0)
        with np.errstate(over="ignore"):
            needed = (self.spreads(first) / self.delta) ** 2
        if not needed.max() <= MOST_OBSERVATIONS:
            return Verdict(
                [entrants.leader(first.mean(axis=1))],
                claims.nothing(f"delta = {self.delta:g} is too small for outputs this noisy"),
                guaranteed=False,
            )
        sizes = np.maximum(self.n0, np.ceil(needed)).astype(np.int64)
        second = yield from observe_each(entrants.everyone, self.n0, sizes, remaining=0)
        means = np.array([np.concatenate(both).mean() for both in zip(first, second, strict=True)])
        return self.verdict(means, entrants)


@dataclass(frozen=True)
class Rinott(TwoStage):
    """Rinott's two-stage procedure, for independent normal systems with any variances."""

    def spreads(self, first: Floats) -> Floats:
        h = constants.rinott_h(len(first), self.confidence, self.n0)
        return h * first.std(axis=1, ddof=1)

    def verdict(self, means: Floats, entrants: Entrants) -> Verdict:
        return Verdict(
            [entrants.leader(means)],
            claims.good_selection(self.confidence, self.delta),
            intervals=intervals_with_best(means, self.delta, self.confidence),
        )

"""Expectations and roots for the constants of normal data.

Everything works on the chance of a miss, 1 - confidence, which keeps its digits when it is tiny.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import scipy

from simsel.errors import UsageError, check_confidence, check_count
from simsel.results import Floats

MOST_CONFIDENCE = 1 - 1e-9  # the rules below leave out tails of about 1e-19

# The trapezoid rule over normal scores converges geometrically for smooth integrands.
SCORES = np.linspace(-9, 9, 289)
WEIGHTS = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()


def check_problem(k: int, confidence: float) -> None:
    check_count("k", k, least=2)
    check_confidence(confidence, k)
    if confidence > MOST_CONFIDENCE:
        raise UsageError(
            f"confidence is {confidence!r}, too close to 1 for an accurate constant. "
            f"Ask for at most {MOST_CONFIDENCE!r}."
        )


def chi_square_nodes(df: int) -> Floats:
    """The quantiles at SCORES: `WEIGHTS @ f(nodes)` is the mean of f, for any df."""
    tail = scipy.special.ndtr(-np.abs(SCORES))
    lower, upper = scipy.special.gammaincinv(df / 2, tail), scipy.special.gammainccinv(df / 2, tail)
    return 2 * np.where(SCORES < 0, lower, upper)


def any_of(count: int, chance: Floats) -> Floats:
    """The chance of at least one among so many independent events."""
    with np.errstate(divide="ignore"):
        return -np.expm1(count * np.log1p(-np.minimum(chance, 1)))


def solve(miss: Callable[[float], float], confidence: float) -> float:
    """The least x >= 0 at which a falling `miss` is down to 1 - confidence.

    Bisection ends on the safe side of the root, and takes less time than importing scipy.optimize.
    """
    allowed = 1 - confidence
    if miss(0.0) <= allowed:
        return 0.0
    low, high = 0.0, 4.0
    while miss(high) > allowed:
        low, high = high, 4 * high
    while not math.isclose(low, high, rel_tol=1e-10, abs_tol=1e-12):
        middle = (low + high) / 2
        low, high = (middle, high) if miss(middle) > allowed else (low, middle)
    return high

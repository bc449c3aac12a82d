"""Constants for selecting the largest of k normal means."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
import scipy

from simsel.constants.quadrature import (
    SCORES,
    WEIGHTS,
    any_of,
    check_problem,
    chi_square_nodes,
    solve,
)
from simsel.errors import check_count


@lru_cache(typed=True)
def bechhofer_c(k: int, confidence: float) -> float:
    """The lead, in standard errors, with which the best of k normal means comes first."""
    check_problem(k, confidence)
    return solve(lambda c: WEIGHTS @ any_of(k - 1, scipy.special.ndtr(-SCORES - c)), confidence)


@lru_cache(typed=True)
def rinott_h(k: int, confidence: float, n0: int) -> float:
    """Rinott's h, for variances estimated apart from n0 observations each."""
    check_problem(k, confidence)
    check_count("n0", n0, least=2)
    inverse = (n0 - 1) / chi_square_nodes(n0 - 1)
    scale = 1 / np.sqrt(inverse[:, None] + inverse)
    return solve(
        lambda h: WEIGHTS @ any_of(k - 1, scipy.special.ndtr(-h * scale) @ WEIGHTS), confidence
    )

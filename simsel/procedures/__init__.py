"""Ranking-and-selection procedures. Each knows only numbers."""

from simsel.procedures.bernoulli import (
    BechhoferKulkarni,
    BernoulliBKS,
    GuptaHuyettSobel,
    SobelHuyett,
)
from simsel.procedures.contest import Contest
from simsel.procedures.feasibility import Constraint, at_least, at_most
from simsel.procedures.kim_nelson import KimNelson
from simsel.procedures.knockout import Knockout
from simsel.procedures.multinomial import (
    Alam,
    BechhoferElmaghrabyMorse,
    BechhoferGoldsman,
    CacoullosSobel,
    GuptaNagel,
    MultinomialBKS,
    RameyAlam,
)
from simsel.procedures.protocol import Procedure
from simsel.procedures.two_stage import Rinott

__all__ = [
    "Alam",
    "BechhoferElmaghrabyMorse",
    "BechhoferGoldsman",
    "BechhoferKulkarni",
    "BernoulliBKS",
    "CacoullosSobel",
    "Constraint",
    "Contest",
    "GuptaHuyettSobel",
    "GuptaNagel",
    "KimNelson",
    "Knockout",
    "MultinomialBKS",
    "Procedure",
    "RameyAlam",
    "Rinott",
    "SobelHuyett",
    "at_least",
    "at_most",
]

"""Ranking-and-selection procedures. Each knows only numbers."""

from simsel.procedures.bayes_inspired import BayesInspired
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
from simsel.procedures.known_sigma import Bechhofer, RestrictedSubset, TamhaneBechhofer
from simsel.procedures.multinomial import (
    Alam,
    BechhoferElmaghrabyMorse,
    BechhoferGoldsman,
    CacoullosSobel,
    GuptaNagel,
    MultinomialBKS,
    RameyAlam,
)
from simsel.procedures.ocba import OCBA
from simsel.procedures.protocol import Procedure
from simsel.procedures.stagewise import BechhoferKieferSobel, Paulson, Tong
from simsel.procedures.subsets import BetterThanControl, GuptaSubset, ScreenToBest
from simsel.procedures.two_stage import (
    NSGS,
    BechhoferDunnettSobel,
    ClarkYang,
    DudewiczDalal,
    GuptaKim,
    KoenigLaw,
    NelsonMatejcik,
    Rinott,
)
from simsel.procedures.variances import BechhoferSobel, GuptaSobel

__all__ = [
    "NSGS",
    "OCBA",
    "Alam",
    "BayesInspired",
    "Bechhofer",
    "BechhoferDunnettSobel",
    "BechhoferElmaghrabyMorse",
    "BechhoferGoldsman",
    "BechhoferKieferSobel",
    "BechhoferKulkarni",
    "BechhoferSobel",
    "BernoulliBKS",
    "BetterThanControl",
    "CacoullosSobel",
    "ClarkYang",
    "Constraint",
    "Contest",
    "DudewiczDalal",
    "GuptaHuyettSobel",
    "GuptaKim",
    "GuptaNagel",
    "GuptaSobel",
    "GuptaSubset",
    "KimNelson",
    "Knockout",
    "KoenigLaw",
    "MultinomialBKS",
    "NelsonMatejcik",
    "Paulson",
    "Procedure",
    "RameyAlam",
    "RestrictedSubset",
    "Rinott",
    "ScreenToBest",
    "SobelHuyett",
    "TamhaneBechhofer",
    "Tong",
    "at_least",
    "at_most",
]

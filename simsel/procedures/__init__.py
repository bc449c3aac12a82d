"""Ranking-and-selection procedures. Each knows only numbers."""

from simsel.procedures.contest import Contest
from simsel.procedures.feasibility import Constraint, at_least, at_most
from simsel.procedures.kim_nelson import KimNelson
from simsel.procedures.knockout import Knockout
from simsel.procedures.protocol import Procedure
from simsel.procedures.two_stage import Rinott

__all__ = [
    "Constraint",
    "Contest",
    "KimNelson",
    "Knockout",
    "Procedure",
    "Rinott",
    "at_least",
    "at_most",
]

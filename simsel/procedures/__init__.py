"""Ranking-and-selection procedures. Each knows only numbers."""

from simsel.procedures.contest import Contest
from simsel.procedures.kim_nelson import KimNelson
from simsel.procedures.protocol import Procedure
from simsel.procedures.two_stage import Rinott

__all__ = ["Contest", "KimNelson", "Procedure", "Rinott"]

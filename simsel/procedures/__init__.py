"""Ranking-and-selection procedures. Each knows only numbers."""

from simsel.procedures.contest import Contest
from simsel.procedures.protocol import Procedure
from simsel.procedures.two_stage import Rinott

__all__ = ["Contest", "Procedure", "Rinott"]

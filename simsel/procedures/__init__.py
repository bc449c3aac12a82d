"""Ranking-and-selection procedures. Each knows only numbers."""

from simsel.procedures.contest import Contest
from simsel.procedures.protocol import Procedure

__all__ = ["Contest", "Procedure"]

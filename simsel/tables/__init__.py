"""Users' own CSV, TSV and xlsx files: reading them as they were saved, and analyzing them."""

from simsel.tables.systems import read_systems

__all__ = ["read_systems"]

"""Users' own CSV, TSV and xlsx files: reading them as they were saved, and analyzing them."""

from simsel.tables.analysis import Analysis, analyze
from simsel.tables.reading import read_samples
from simsel.tables.systems import read_systems
from simsel.tables.writing import write_samples

__all__ = ["Analysis", "analyze", "read_samples", "read_systems", "write_samples"]

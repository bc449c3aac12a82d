"""The constants that books tabulate, computed for any k and confidence."""

from simsel.constants.normal import bechhofer_c, rinott_h

__all__ = [
    "bechhofer_c",
    "rinott_h",
]

"""The constants that books tabulate, computed for any k and confidence."""

from simsel.constants.bernoulli import gupta_huyett_sobel_d, sobel_huyett_n
from simsel.constants.multinomial import cacoullos_sobel_count, gupta_nagel_d, multinomial_n
from simsel.constants.normal import bechhofer_c, rinott_h
from simsel.constants.stopping import alam_lead, multinomial_truncation, ramey_alam_design

__all__ = [
    "alam_lead",
    "bechhofer_c",
    "cacoullos_sobel_count",
    "gupta_huyett_sobel_d",
    "gupta_nagel_d",
    "multinomial_n",
    "multinomial_truncation",
    "ramey_alam_design",
    "rinott_h",
    "sobel_huyett_n",
]

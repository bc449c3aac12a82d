"""Models written the ordinary way, on global generators and with no thought of simsel.

Five are the examples in `models/`, with the systems and the delta of their study files.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from benchmarks.ordinary.tandem import line
from models.airline import reservations
from models.call_centre import call_centre
from models.job_shop import shop
from models.queueing import bank

HERE = Path(__file__).parent


@dataclass(frozen=True)
class Case:
    name: str
    model: Callable[..., Any] | Path  # a function, or the file of a script
    systems: list[dict[str, Any]]
    metric: str  # an output of the function, or an expression in the script's variables
    goal: str
    delta: float
    macroreplication: int = 1


CASES = [
    Case(
        "tandem line",
        line,
        [{"faster": station} for station in ("cut", "assemble", "inspect", "rework")],
        "flow_time",
        "min",
        delta=1.0,
    ),
    Case(
        "machine repair",
        HERE / "repair.py",
        [{"MECHANICS": mechanics} for mechanics in (1, 2, 3, 4)],
        "profit",
        "max",
        delta=2.0,
    ),
    Case(
        "inventory",
        HERE.parent.parent / "models" / "inventory.py",
        [{"REORDER_POINT": s, "ORDER_UP_TO": S} for s, S in product((20, 30, 40), (50, 60, 80))],
        "total_cost / MONTHS",
        "min",
        delta=0.5,
    ),
    Case(
        "call centre",
        call_centre,
        [{"agents": agents} for agents in range(9, 15)],
        "cost",
        "min",
        delta=5.0,
    ),
    Case(
        "job shop",
        shop,
        [{"extra": station} for station in ("saw", "lathe", "drill", "grinder")],
        "flow_time",
        "min",
        delta=0.1,
    ),
    Case(
        "airline",
        reservations,
        [
            {"computers": 2, "life_mean": 15000, "repair_mean": 1250},
            {"computers": 2, "life_mean": 10000, "repair_mean": 550},
            {"computers": 3, "repairers": 2, "life_mean": 10000, "repair_mean": 3000},
            {"computers": 3, "life_mean": 10000, "repair_mean": 2000},
        ],
        "time_to_failure",
        "max",
        delta=5000.0,
        macroreplication=20,
    ),
    Case(
        "bank",
        bank,
        [
            {"lines": 1, "tellers": 2},
            {"lines": 2, "tellers": 1, "choice": "random"},
            {"lines": 2, "tellers": 1, "choice": "shortest"},
            {"lines": 1, "tellers": 1, "service_mean": 3.0},
        ],
        "wait",
        "min",
        delta=0.25,
    ),
]

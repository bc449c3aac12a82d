"""Each example model, run with no simsel at all, against its exact mean."""

import random
import re
from pathlib import Path

import numpy as np
import pytest

from models import airline, call_centre, job_shop, queueing
from tests.models import theory


def assert_agrees(observations, exact, precision):
    """Within four standard errors, which are small enough for the test to mean something."""
    error = np.std(observations, ddof=1) / np.sqrt(len(observations))
    assert error < precision * exact
    assert np.mean(observations) == pytest.approx(exact, abs=4 * error)


@pytest.fixture(autouse=True)
def _seeded():
    state = random.getstate()
    random.seed(1)
    yield
    random.setstate(state)


@pytest.mark.parametrize(
    ("model", "parameters", "runs", "precision"),
    [
        (queueing.bank, {"lines": 1, "tellers": 2}, 40, 0.06),
        (queueing.bank, {"lines": 2, "tellers": 1}, 40, 0.06),
        (airline.reservations, {"life_mean": 15000, "repair_mean": 1250}, 2000, 0.03),
        (airline.reservations, {"computers": 3, "repair_mean": 2000}, 2000, 0.03),
        (airline.reservations, {"computers": 3, "repairers": 2, "repair_mean": 3000}, 2000, 0.03),
        (job_shop.shop, {"extra": "saw"}, 30, 0.025),
        (job_shop.shop, {"extra": "lathe"}, 30, 0.025),
        (call_centre.call_centre, {"agents": 9}, 20, 0.05),
        (call_centre.call_centre, {"agents": 12}, 30, 0.08),
    ],
    ids=lambda value: getattr(value, "__name__", None),
)
def test_model_agrees_with_theory(model, parameters, runs, precision):
    outputs = [model(**parameters) for _ in range(runs)]
    for name, exact in getattr(theory, model.__name__)(**parameters).items():
        assert_agrees([output[name] for output in outputs], exact, precision)


@pytest.mark.parametrize(("low", "high"), [(20, 40), (40, 80)])
def test_inventory_agrees_with_its_markov_chain(low, high):
    source = (Path(queueing.__file__).parent / "inventory.py").read_text()
    source = source.replace("random.seed(42)", "")
    source = re.sub(r"(?m)^REORDER_POINT = \d+", f"REORDER_POINT = {low}", source)
    source = re.sub(r"(?m)^ORDER_UP_TO = \d+", f"ORDER_UP_TO = {high}", source)
    costs = []
    for _ in range(60):
        exec(source, namespace := {})
        costs.append(namespace["total_cost"] / namespace["MONTHS"])
    assert_agrees(costs, theory.inventory(low, high), 0.005)


def test_joining_the_shorter_line_lies_between_one_line_and_a_blind_choice():
    wait = np.mean([queueing.bank(2, 1, "shortest")["wait"] for _ in range(40)])
    assert theory.bank(1, 2)["wait"] < wait < 0.7 * theory.bank(2, 1)["wait"]


def test_formulas_reduce_to_the_textbook_cases():
    assert theory.mmc_wait(0.8, 1.0, 1) == pytest.approx(0.8 / 0.2)
    assert theory.mmc_wait(1.5, 1.0, 2) == pytest.approx(0.75**2 / (1 - 0.75**2))
    # Two computers that fail at rate a and are repaired at rate b last (3a + b) / 2a^2.
    pair = theory.reservations(life_mean=10, repair_mean=2)["time_to_failure"]
    assert pair == pytest.approx((0.3 + 0.5) / 0.02)
    patient = theory.call_centre(agents=12, patience_mean=1e9)["wait"]
    assert patient == pytest.approx(theory.mmc_wait(2, 5, 12))

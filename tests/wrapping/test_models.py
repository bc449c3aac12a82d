import collections
import dataclasses
import random

import numpy as np
import pandas as pd
import pytest
import simpy

import simsel

TWO = simsel.grid(x=[1, 2])


def outputs(model, **options):
    return simsel.SystemComparison(model, TWO, seed=1, **options).replicate("x=2", 3, phase="run")


@pytest.mark.parametrize(
    ("returned", "expected"),
    [
        (3, {"value": 3}),
        (np.True_, {"value": 1}),
        (np.float32(0.5), {"value": 0.5}),
        ({"a": 1, "b": {"c": True}}, {"a": 1, "b.c": 1}),
        (dataclasses.make_dataclass("Out", ["a", "b"])(1, 2), {"a": 1, "b": 2}),
        (collections.namedtuple("Out", "a b")(1, 2), {"a": 1, "b": 2}),
        (pd.Series({"a": 1, "b": 2}), {"a": 1, "b": 2}),
        (pd.DataFrame({"a": [1], "b": [2.5]}), {"a": 1, "b": 2.5}),
    ],
)
def test_what_a_model_may_return(returned, expected):
    assert outputs(lambda x: returned) == expected


def test_handed_parameters():
    def model(x, seed, rng, streams, replication, env):
        assert isinstance(rng, np.random.Generator)
        assert isinstance(streams["a"], np.random.Generator)
        assert isinstance(env, simpy.Environment)
        return {"seed": seed, "replication": replication}

    samples = simsel.SystemComparison(model, TWO).run(50)
    assert samples.values("x=1", "replication").tolist() == list(range(50))
    assert len(set(samples.values("x=1", "seed"))) == 50
    assert samples.values("x=1", "seed").max() < 2**32


def ticking(env, counts):
    while True:
        yield env.timeout(1)
        counts["ticks"] += 1


def test_a_generator_runs_to_its_end_beside_endless_processes():
    def model(env, x):
        env.process(ticking(env, {"ticks": 0}))
        yield env.timeout(5 * x)
        return env.now

    assert outputs(model) == outputs(model, until=10) == {"value": 10}
    with pytest.raises(simsel.ModelError, match="returned nothing when the run ended at time 7"):
        outputs(model, until=7)


def test_until_ends_an_endless_model():
    def set_up(env, x):
        counts = {"ticks": 0}
        env.process(ticking(env, counts))
        return counts

    def process(env, x):
        try:
            yield from ticking(env, {"ticks": 0})
        except simpy.Interrupt:
            return env.now

    assert outputs(set_up, until=7.5) == {"ticks": 7}
    assert outputs(process, until=7.5) == {"value": 7.5}


def test_a_model_may_alter_its_parameters():
    def model(jobs):
        return jobs.pop() + random.random()

    systems = {"a": {"jobs": [1]}, "b": {"jobs": [2]}}
    assert simsel.SystemComparison(model, systems).run(3).counts == {"a": 3, "b": 3}
    assert systems["a"]["jobs"] == [1]


def test_different_models_share_named_streams():
    models = {
        "a": lambda streams: streams["u"].random(),
        "b": lambda streams, seed: 1 + streams["u"].random(),
    }
    samples = simsel.SystemComparison(models).run(5)
    np.testing.assert_allclose(samples.values("b") - samples.values("a"), 1)


def test_names():
    assert simsel.SystemComparison(lambda days: 0, [{"days": [set("cab")]}]).names == (
        "days=[['a', 'b', 'c']]",
    )
    systems = simsel.grid(nurses=np.array([2, 3]), rule=[min], site="north")
    assert simsel.SystemComparison(lambda **_: 0, systems).names == (
        "nurses=2, rule=min, site=north",
        "nurses=3, rule=min, site=north",
    )


@pytest.mark.parametrize(
    ("text", "parameter", "output", "message"),
    [
        ("NURSES = 1", "NURSE", "NURSES", "Did you mean 'NURSES'"),
        ("class g:\n    number_of_beds = 1", "number_of_beds", "0", "'g.number_of_beds'"),
        ("N = 1\nfor N in [1, 2]: pass", "N", "N", "loops over 'N'"),
        ("N = 1\ntotal = N", "N", "totl", "Did you mean 'total'"),
        ("N = 1", "N", "N +", "not a Python expression"),
        ("N = 1\nprint 'hi'", "N", "N", "not valid Python at line 2"),
        ("N = 1\ninput('Beds?')", "N", "N", r"input\('Beds\?'\).*stdin="),
        ("N = 1\nprint('bye')\nraise SystemExit(3)", "N", "N", r"(?s)SystemExit: 3.*bye"),
    ],
)
def test_script_mistakes(write, text, parameter, output, message):
    path = write("script.py", text)
    with pytest.raises(simsel.SimselError, match=message):
        simsel.SystemComparison(simsel.Script(path, output=output), [{parameter: 1}]).run(1)


def test_script_parameters_reach_derived_values_and_the_output(write):
    path = write("script.py", "A = B = 1\nA = A * 10\nC: int = 0\nD = A + B + C")
    script = simsel.Script(path, output="D * price")
    comparison = simsel.SystemComparison(script, {"s": {"A": 2, "C": 300, "price": 2}})
    assert comparison.replicate("s", 0) == {"D * price": 642}


def test_moving_a_script_or_adding_a_comment_changes_nothing(write):
    text = "import random\nN = 1\nx = N * random.random() + random.random()"
    paths = write("a.py", text), write("elsewhere/b.py", "# A comment\n\n" + text)
    a, b = (
        simsel.SystemComparison(simsel.Script(p, output="x"), [{"N": 2}], seed=1).run(3)
        for p in paths
    )
    assert a.values("N=2").tolist() == b.values("N=2").tolist()

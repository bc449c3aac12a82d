import functools
import gc
import logging
import random
import subprocess
import sys

import pytest
import simpy

import simsel

TWO = simsel.grid(x=[1, 2])


def test_unfinished_processes_end_with_their_own_replication():
    ended = []

    def visit(env):
        try:
            yield env.timeout(100)
        finally:
            ended.append(random.random())

    def model(x):
        ended.clear()
        gc.collect(1)
        env = simpy.Environment()
        env.process(visit(env))
        env.run(1)
        return len(ended)

    assert simsel.SystemComparison(model, TWO, n_jobs=1).run(3).means() == {"x=1": 0, "x=2": 0}


def test_logging_is_captured_and_then_handed_back(capsys):
    log = logging.Logger("model")
    log.addHandler(logging.StreamHandler())

    def model(x):
        log.warning("nurse %d", x)
        return 1 / (2 - x)

    with pytest.raises(simsel.ModelError, match="nurse 2"):
        simsel.SystemComparison(model, TWO).run(2)
    log.warning("mine")
    assert capsys.readouterr().err == "mine\n"


def test_a_model_cannot_reach_the_users_figure():
    import matplotlib.pyplot as plt

    def model(x):
        plt.gcf().text(0, 0, "the model's")
        plt.close("all")
        return x

    mine = plt.figure()
    simsel.SystemComparison(model, TWO).run(1)
    assert plt.gcf() is mine
    assert not mine.texts
    plt.close(mine)


def test_a_notebook_keeps_its_output_and_its_backend():
    code = """
import os, simsel
from IPython import InteractiveShell
from IPython.display import display
InteractiveShell.instance().display_pub.publish = lambda data, **_: shown.append(data["text/plain"])
shown, os.environ["MPLBACKEND"] = [], "svg"
def model(x):
    import matplotlib.pyplot as plt
    display(plt.gcf().number)
    return x
simsel.SystemComparison(model, [{"x": 1}]).run(1)
import matplotlib.pyplot as plt
display(type(plt.figure().canvas).__name__)
assert shown == ["'FigureCanvasSVG'"], shown
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_script_may_choose_a_backend_and_wrap_its_output(write):
    text = """
        import io, sys, matplotlib, matplotlib.pyplot
        matplotlib.use("macosx")
        sys.stdout = io.TextIOWrapper(sys.stdout.buffer, encoding="utf-8")
        x = 1
        print("\N{POUND SIGN}", x)
        """
    script = simsel.Script(write("windows.py", text), output="int(stdout[2:])")
    assert simsel.SystemComparison(script, TWO).run(2).means() == {"x=1": 1, "x=2": 2}


def test_a_cached_function_of_a_notebook_reaches_workers():
    namespace = {"__name__": "__main__", "functools": functools}
    exec("@functools.cache\ndef rate(x): return 2 * x\nmodel = lambda x: rate(x)", namespace)
    samples = simsel.SystemComparison(namespace["model"], TWO, n_jobs=2).run(2)
    assert samples.means() == {"x=1": 2, "x=2": 4}


def test_a_setting_that_one_system_leaves_behind_is_caught(write):
    text = "speed = 1\ndef model(x):\n    global speed\n    if x == 1: speed = 2\n    return speed"
    write("sticky.py", text)
    with pytest.raises(simsel.ModelError, match="not repeatable"):
        simsel.SystemComparison(__import__("sticky").model, TWO, n_jobs=2).run(200)


def ticking(env):
    while True:
        yield env.timeout(1)


SHARED = simpy.Environment()


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (lambda env, x: env.process(ticking(env)) and 0, {"until": 5}, "before its simulation"),
        (lambda env, x: env.run(3) or 0, {"until": 5}, "ran env itself, to time 3"),
        (lambda x: SHARED.run(3) or 0, {}, "an earlier run has used it up"),
        (lambda x: (yield), {}, "no parameter named env"),
    ],
)
def test_mistakes_with_the_environment(model, options, message):
    with pytest.raises(simsel.SimselError, match=message):
        simsel.SystemComparison(model, TWO, **options).run(2)

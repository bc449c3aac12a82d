"""Finding generators wherever a model keeps them, and leaving no trace."""

import copy
import functools
import importlib
import json
import pickle
import random
import secrets
import subprocess
import sys
import tempfile
import types

import cloudpickle
import numpy as np
import pytest
import simpy
from scipy import stats

from simsel.streams import Capture, is_users_module
from tests.streams.running import KEY, replicate, run

HEADER = """
import collections, dataclasses, functools, random, types
import numpy as np
from scipy import stats
new = np.random.default_rng
"""
IDIOMS = {
    "imported function": "from random import gauss\ndef model(): return gauss(0, 1)",
    "imported builtin": "from random import random as u\ndef model(): return u()",
    "imported seed": "from random import *\ndef model(): seed(1); return expovariate(1)",
    "imported numpy": "from numpy.random import *\ndef model(): seed(1); return normal() + ranf()",
    "imported factory": "def model(): return new(1).random()",
    "imported classes": (
        "from numpy.random import Generator, PCG64, RandomState\n"
        "def model(): return Generator(PCG64(1)).random() + RandomState(1).rand()"
    ),
    "global Generator": "rng = new()\ndef model(): return rng.random()",
    "global RandomState": "rng = np.random.RandomState()\ndef model(): return rng.randn()",
    "global Random": "rng = random.Random()\ndef model(): return rng.gauss(0, 1)",
    "Random subclass": (
        "class Dice(random.Random):\n  def roll(self): return self.uniform(1, 6)\n"
        "dice = Dice()\ndef model(): return dice.roll()"
    ),
    "helper": "rng = new()\ndef f(): return rng.random()\ndef model(): return f()",
    "cached helper": (
        "rng = new()\n@functools.singledispatch\ndef f(x): return rng.random()\n"
        "def model(): return f.__wrapped__(1)"
    ),
    "class attribute": "class g: rng = new()\nclass h(g): pass\ndef model(): return h.rng.random()",
    "static method": "class g: u = staticmethod(random.random)\ndef model(): return g.u()",
    "property": (
        "rng = new()\nclass A:\n  @property\n  def x(self): return rng.random()\n"
        "def model(): return A().x"
    ),
    "closure": "model = (lambda rng: lambda: rng.random())(new())",
    "default": "def model(rng=np.random.RandomState()): return rng.rand()",
    "keyword default": "def model(*, rng=new()): return rng.random()",
    "partial": "model = functools.partial(lambda a, b: a.random() + b.random(), new(), b=new())",
    "partial of a method": "f = functools.partial(new().normal, 1)\ndef model(): return f()",
    "bound method": "u = new().random\ndef model(): return u()",
    "containers": (
        "c = {'a': [(1, collections.deque([new()]))]}\ndef model(): return c['a'][0][1][0].random()"
    ),
    "named tuple": (
        "p = collections.namedtuple('P', 'rng')(new())\ndef model(): return p.rng.random()"
    ),
    "object array": "a = np.array([new()])\ndef model(): return a[0].random()",
    "namespace": "p = types.SimpleNamespace(rng=new())\ndef model(): return p.rng.random()",
    "frozen slots": (
        "@dataclasses.dataclass(frozen=True, slots=True)\nclass P: rng: object\n"
        "p = P(new())\ndef model(): return p.rng.random()"
    ),
    "callable object": (
        "class M:\n  def __init__(self): self.rng, self.me = new(), self\n"
        "  def __call__(self): return self.rng.random()\nmodel = M()"
    ),
    "method as model": (
        "class M:\n  def run(self): return self.rng.random()\nm = M(); m.rng = new(); model = m.run"
    ),
    "scipy": "def model(): return stats.expon.rvs(scale=2)",
    "frozen scipy": "d = stats.lognorm(0.5)\ndef model(): return d.rvs()",
    "scipy frozen in the run": "def model(): return stats.gamma(2).rvs(size=2)[1]",
    "scipy with a state": "d = stats.norm(); d.random_state = 3\ndef model(): return d.rvs()",
    "scipy with a Generator": "rng = new()\ndef model(): return stats.t.rvs(3, random_state=rng)",
    "multivariate scipy": "d = stats.multivariate_normal([0, 0])\ndef model(): return d.rvs()[0]",
    "raw bits": "def model(): return np.random.Generator(new().bit_generator.jumped()).random()",
}


def load(source):
    namespace = {"__name__": "__main__"}
    exec(HEADER + source, namespace)
    return namespace["model"]


def global_states():
    return random.getstate(), pickle.dumps(np.random.get_state())


@pytest.mark.parametrize("name", IDIOMS)
def test_every_idiom_is_keyed_and_the_same_in_a_pickled_copy(name):
    model = load(IDIOMS[name])
    before, capture = global_states(), Capture([model])
    outputs = replicate(model, 3, capture=capture)
    assert len(set(outputs)) == 3
    assert replicate(model, 3, capture=capture) == outputs
    assert global_states() == before
    assert not [notice for notice in capture.notices if "not captured" in notice]
    if name != "cached helper":  # holds weak references, which cannot be pickled
        assert replicate(pickle.loads(cloudpickle.dumps(model)), 3) == outputs


def test_a_pickled_copy_of_imported_names_follows_a_kept_global_seed():
    model = load("from random import gauss\ndef model(): random.seed(5); return gauss(0, 1)")
    twin = pickle.loads(cloudpickle.dumps(model))
    assert run(twin, keep_seeds=[5]) == random.Random(5).gauss(0, 1)


def test_a_parameter_dict_is_rebound_in_place_and_put_back():
    rng = np.random.default_rng(3)
    parameters = {"rng": rng, "again": rng}
    capture = Capture([{"n": 1}, parameters])
    with capture:
        assert parameters["rng"] is parameters["again"] is not rng
    first, again = (run(lambda: parameters["rng"].random(), capture=capture) for _ in range(2))
    assert first == again
    assert parameters["rng"] is rng
    assert rng.random() == np.random.default_rng(3).random()


def everything_patched():
    holders = [random, np.random, np.random.mtrand, random.Random, simpy.Process]
    holders += [stats.rv_continuous.__mro__[1], importlib._bootstrap]
    return [{name: id(value) for name, value in vars(holder).items()} for holder in holders]


def test_an_exception_leaves_no_trace():
    def model():
        random.seed(1), np.random.seed(1), random.gauss(0, 1), np.random.randn()
        raise KeyError

    before = everything_patched(), global_states()
    with pytest.raises(KeyError):
        run(model)
    assert (everything_patched(), global_states()) == before


def test_a_capture_inside_a_replication_leaves_the_outer_one_alone():
    def model(inner):
        first = random.random()
        if inner:
            run(lambda: (random.random(), stats.norm.rvs()), 7)
        return first, random.random(), stats.norm.rvs()

    assert run(lambda: model(True)) == run(lambda: model(False))


@pytest.fixture
def write_module(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    yield (tmp_path / "sibling.py").write_text
    sys.modules.pop("sibling", None)


SIBLING = """
import random, numpy as np
from random import expovariate, random as u
from numpy.random import default_rng, normal
random.seed(8)
LAYOUT = random.random()
rng, own = default_rng(1), random.Random(2)
def draw():
    return expovariate(1), u(), normal(), rng.random(), own.random(), default_rng(3).random()
"""


def imports_its_sibling():
    import sibling

    return sibling.LAYOUT, *sibling.draw()


def test_a_module_first_imported_in_a_replication_goes_on_working(write_module):
    write_module(SIBLING)
    before = global_states()
    outputs = replicate(imports_its_sibling, 2)
    assert global_states() == before
    assert replicate(imports_its_sibling, 2) == outputs
    assert outputs[0][0] == outputs[1][0] == random.Random(8).random()
    assert not set(outputs[0][1:]) & set(outputs[1][1:])

    def outside():
        random.seed(4), np.random.seed(4)
        return imports_its_sibling()

    cloudpickle.dumps({name: vars(sys.modules["sibling"])[name] for name in ("u", "normal", "rng")})
    afterwards = outside()
    del sys.modules["sibling"]
    importlib.import_module("sibling")
    assert replicate(imports_its_sibling, 2) == outputs  # found by the scan this time
    assert afterwards == outside()


def test_scipy_may_be_first_imported_in_a_replication():
    program = """
import numpy as np
from simsel.streams import Capture
def model():
    from scipy import stats
    return stats.norm.rvs(), stats.expon().rvs()
outputs = set()
for _ in range(2):
    with Capture([model]) as capture:
        capture.begin(1, 0)
        outputs.add(model())
assert len(outputs) == 1 and capture.sources == {"scipy.stats"} and not capture.notices
np.random.seed(1)
assert model()[0] == np.random.RandomState(1).normal()
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_stand_ins_pass_for_the_real_thing():
    real = np.random.default_rng(), np.random.RandomState()
    classes = np.random.Generator, np.random.RandomState
    with Capture([]) as capture:
        capture.begin(KEY, 0)
        ours = np.random.default_rng(), np.random.RandomState()
        patched = np.random.Generator, np.random.RandomState
        for i in (0, 1):
            assert all(isinstance(g[i], c[i]) for g in (real, ours) for c in (classes, patched))
            assert not isinstance(ours[i], patched[1 - i])
            assert issubclass(classes[i], patched[i])
        assert np.random.default_rng(capture.rng) is capture.rng
        assert isinstance(capture.streams["a"], classes[0])


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda g: pickle.loads(pickle.dumps(g))]
)
def test_copies_of_generators_stay_keyed(clone):
    capture = Capture([])

    def model():
        made = [np.random.default_rng(), np.random.RandomState(), random.Random(), capture.rng]
        return [clone(g).random() for g in [*made, capture.streams["a"], np.random.mtrand._rand]]

    first, second = replicate(model, 2, capture=capture)
    assert first == run(model, capture=capture)
    assert not set(first) & set(second)
    assert capture.notices == []


def test_a_subclass_that_overrides_random_keeps_its_meaning():
    class Halved(random.Random):
        def random(self):
            return super().random() / 2

    def model():
        return Halved().uniform(0, 1)

    outputs = replicate(model, 50)
    assert outputs == replicate(model, 50)
    assert 0.4 < max(outputs) < 0.5


def test_secrets_and_temporary_names_are_never_keyed(tmp_path):
    def model():
        return random.SystemRandom().gauss(0, 1), secrets.randbits(64), tempfile.mktemp()

    assert not set(run(model)) & set(run(model))


def test_sources_are_listed():
    capture = Capture([])

    def model():
        random.random(), np.random.rand(), stats.expon.rvs(), np.random.default_rng().normal()

    run(model, capture=capture)
    assert capture.sources == {"random", "numpy.random", "scipy.stats", "Generator"}


def test_generators_that_cannot_be_replaced_are_reported():
    class Mine(np.random.Generator):
        pass

    for root in (
        {np.random.default_rng()},
        Mine(np.random.PCG64()),
        np.random.default_rng().random,
    ):
        [notice] = Capture([root]).notices
        assert "not captured" in notice


@pytest.mark.parametrize(
    ("draw", "culprit"),
    [
        (random.random, "global generator of random"),
        (np.random.randn, "NumPy's global generator"),
        (np.random.default_rng(1).random, "a NumPy generator"),
        (random.SystemRandom().random, "SystemRandom"),
    ],
)
def test_watching_reports_and_undoes_draws_that_escape(draw, culprit):
    before = global_states()
    with Capture([]) as capture, capture.watching():
        capture.begin(KEY, 0)
        draw()
    [notice] = capture.notices
    assert culprit in notice
    assert global_states() == before


def test_watching_a_captured_model_reports_nothing():
    model = load("rng = new()\ndef model(): rng.random(9), random.random(), new(), stats.t.rvs(3)")
    with Capture([model]) as capture, capture.watching():
        capture.begin(KEY, 0)
        model()
    assert capture.notices == []


def test_users_modules_are_told_from_the_rest():
    theirs = [sys, json, random, np, np.random.mtrand, simpy, sys.modules["simsel.streams"]]
    assert not any(map(is_users_module, theirs))
    ours = [sys.modules[run.__module__], types.ModuleType("__main__"), types.ModuleType("made_up")]
    assert all(map(is_users_module, ours))


def test_a_library_wrapper_does_not_hide_the_model():
    model = load(IDIOMS["global Generator"])
    wrapped = functools.lru_cache(maxsize=0)(model)
    assert run(wrapped) == run(model)

"""Detecting randomness that escapes the capture, by the traces that it leaves."""

import gc
import pickle
import random
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import compress
from typing import Any

from numpy.random import MT19937, PCG64, PCG64DXSM, SFC64, Philox

from simsel.streams import arrays, generators, stdlib
from simsel.streams.ledger import Ledger
from simsel.streams.replication import current

_BIT_GENERATORS = frozenset({MT19937, PCG64, PCG64DXSM, SFC64, Philox})
_CONSEQUENCE = "Those draws are not shared between systems and may not repeat."


@contextmanager
def watch(ledger: Ledger) -> Iterator[None]:
    """Report each real generator that is used within the block, and put its state back."""
    state = stdlib.global_state()
    legacy_state = generators.REAL_GLOBAL.get_state(legacy=False)
    sources = [(bits, bits.state) for bits in _bit_generators()]
    stdlib.Stdlib.used_outside = False
    urandom = vars(random)["_urandom"]

    def reported_urandom(size: int) -> Any:
        if current.replication is not None:
            ledger.notify_here(
                f"SystemRandom and secrets cannot be captured. {_CONSEQUENCE} Use random instead."
            )
        return urandom(size)

    vars(random)["_urandom"] = reported_urandom
    try:
        yield
    finally:
        vars(random)["_urandom"] = urandom
        if stdlib.restore_global(state) and not stdlib.Stdlib.used_outside:
            _report(ledger, "the global generator of random")
        if _differ(generators.REAL_GLOBAL.get_state(legacy=False), legacy_state):
            generators.REAL_GLOBAL.set_state(legacy_state)  # with its cached normal variate
            _report(ledger, "NumPy's global generator")
        for bits, before in sources:
            if _differ(bits.state, before):
                bits.state = before
                _report(ledger, "a NumPy generator")


def _differ(state: Any, other: Any) -> bool:
    return pickle.dumps(state) != pickle.dumps(other)  # states hold arrays


def _bit_generators() -> list[Any]:
    objects = gc.get_objects()
    found = compress(objects, map(_BIT_GENERATORS.__contains__, map(type, objects)))
    return [bits for bits in found if bits is not arrays.SCRATCH]


def _report(ledger: Ledger, which: str) -> None:
    ledger.notify(
        f"The model draws from {which} through a reference that is not captured, such as one "
        f"inside an installed library or another thread. {_CONSEQUENCE} Let the model take rng "
        "and pass that on."
    )

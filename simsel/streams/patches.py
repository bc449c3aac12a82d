"""Installing and removing everything that a capture replaces."""

import importlib._bootstrap
import random
import sys
from collections.abc import Callable
from operator import itemgetter
from typing import Any

import numpy as np
import simpy
from numpy.random import mtrand

from simsel.streams import generators, stdlib
from simsel.streams.replication import current, with_lineage
from simsel.streams.scan import Binding
from simsel.streams.substitutes import Substitutes

_INHERITED = object()
_SCIPY_CLASSES = [
    ("scipy.stats._distn_infrastructure", "rv_generic"),
    ("scipy.stats._multivariate", "multi_rv_generic"),
]
_IMPORTER: dict[str, Any] = vars(importlib._bootstrap)


class Patches:
    def __init__(self, bindings: list[Binding], substitutes: Substitutes) -> None:
        self._bindings = bindings
        self._scipy_state = _ScipyState(substitutes)
        self._process_init: Any = None
        self._keyed_process_init: Any = None
        self._undo: list[tuple[Any, Any]] = []

    def install(self) -> None:
        if simpy.Process.__init__ is not self._process_init:  # the model may have its own patch
            self._process_init = simpy.Process.__init__
            self._keyed_process_init = with_lineage(self._process_init)
        classes = [
            (random.Random, stdlib.METHODS),
            (simpy.Process, {"__init__": self._keyed_process_init}),
        ]
        for module, name in _SCIPY_CLASSES:
            if cls := getattr(sys.modules.get(module), name, None):
                classes.append((cls, {"_random_state": self._scipy_state}))
        namespaces = [(space, new, get(space)) for space, new, get in _NAMESPACES]
        attributes = [
            (cls, name, own.get(name, _INHERITED))
            for cls, new in classes
            for own in [vars(cls)]
            for name in new
        ]
        self._undo.append((namespaces, attributes))
        for namespace, new, _ in namespaces:
            namespace.update(new)
        for cls, new in classes:
            for name, value in new.items():
                setattr(cls, name, value)
        for get, put, holder, key, old, substitute in self._bindings:
            _exchange(get, put, holder, key, old, substitute)

    def remove(self) -> None:
        namespaces, attributes = self._undo.pop()
        for get, put, holder, key, old, substitute in self._bindings:
            _exchange(get, put, holder, key, substitute, old)
        for cls, name, value in attributes:
            if value is not _INHERITED:
                setattr(cls, name, value)
            elif name in vars(cls):
                delattr(cls, name)
        for namespace, new, values in namespaces:
            namespace.update(zip(new, values, strict=False))


def _exchange(get: Any, put: Any, holder: Any, key: Any, old: Any, new: Any) -> None:
    """Replace a value, unless the model has since put something else there."""
    try:
        if get(holder, key) is old:
            put(holder, key, new)
    except (LookupError, AttributeError, ValueError):
        pass


class _ScipyState:
    """Shows a stand-in in place of the generator that each SciPy distribution holds."""

    def __init__(self, substitutes: Substitutes) -> None:
        self._substitutes = substitutes

    def __get__(self, distribution: Any, owner: type | None = None) -> Any:
        if distribution is None:
            return self
        held = vars(distribution)["_random_state"]
        run = current.replication
        if run is None or isinstance(held, generators.StandIn) or id(held) in run.private:
            return held
        return self._substitutes.for_owner(held)

    def __set__(self, distribution: Any, generator: Any) -> None:
        attributes = vars(distribution)
        if "_random_state" in attributes and generator is self.__get__(distribution):
            return  # `rvs` puts back what it has read
        run = current.replication
        if run is not None and not isinstance(generator, generators.StandIn):
            run.assign(generator, generator)  # made in this run, from a seed that is honoured
        attributes["_random_state"] = generator


def _outside_replication(load: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Run a module's first import as if it had come before the replication.

    It happens once in each process, so what it draws cannot belong to any one replication.
    """

    def _load_unlocked(spec: Any) -> Any:
        run = current.replication
        if run is None:
            return load(spec)
        current.replication = None
        states = stdlib.global_state(), generators.REAL_GLOBAL.get_state(legacy=False)
        try:
            return load(spec)
        finally:
            stdlib.restore_global(states[0])
            generators.REAL_GLOBAL.set_state(states[1])
            current.replication = run

    return _load_unlocked


def _namespace(namespace: dict[str, Any], new: dict[str, Any]) -> tuple[Any, Any, Any]:
    # The repeated name makes the getter return a tuple even for a single entry.
    return namespace, new, itemgetter(*new, next(iter(new)))


_NAMESPACES = [
    _namespace(vars(random), stdlib.FUNCTIONS),
    _namespace(vars(np.random), generators.FUNCTIONS),
    _namespace(vars(mtrand), {"_rand": generators.GLOBAL}),  # SciPy's default generator
    _namespace(_IMPORTER, {"_load_unlocked": _outside_replication(_IMPORTER["_load_unlocked"])}),
]

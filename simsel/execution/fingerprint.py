"""A digest of everything about a system that its outputs may depend on."""

from __future__ import annotations

import ast
import dis
import functools
import hashlib
import random
import sys
import types
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from simsel.errors import UsageError
from simsel.execution.pickling import constants, modules_behind
from simsel.streams import is_users_module
from simsel.wrapping.modules import Source, users_sources
from simsel.wrapping.systems import System

_ATOMS = (type(None), bool, int, float, complex, str, bytes, range, type(...))
_GENERATORS = (random.Random, np.random.Generator, np.random.RandomState, np.random.BitGenerator)
_BOOKKEEPING = {"__dict__", "__weakref__", "__doc__", "__module__", "__firstlineno__", "_abc_impl"}
_DEEPEST = 100


def fingerprints(systems: Sequence[System], files: Iterable[Path]) -> list[str]:
    data = [_file_digest(file) for file in files]
    models = {id(system.model): system.model for system in systems}
    digests = {key: _digest(model) for key, model in models.items()}
    return [_digest((digests[id(s.model)], sorted(s.parameters.items()), data)) for s in systems]


def _file_digest(path: Path) -> str:
    digest = hashlib.sha256()
    try:
        for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
            if not file.is_dir():
                with file.open("rb") as data:
                    digest.update(hashlib.file_digest(data, "sha256").digest())
    except OSError as error:
        raise UsageError(
            f"depends_on names {str(path)!r}, which cannot be read ({error.strerror})."
        ) from None
    return digest.hexdigest()


def _digest(item: object) -> str:
    walk = _Walk()
    walk.add(item)
    for name, source in sorted(users_sources(sorted(walk.modules)).items()):
        walk.add((source, constants(name, source)))
    return walk.digest.hexdigest()[:32]


class _Walk:
    """Digests objects by content: never by address, path, line number or comment."""

    def __init__(self) -> None:
        self.digest = hashlib.sha256()
        self.modules: set[str] = set()
        self._seen: dict[int, object] = {}  # the objects on the present path
        self._done: dict[int, tuple[int, object]] = {}

    def add(self, item: Any) -> None:
        if type(item) in _ATOMS:
            text = repr(item).encode(errors="backslashreplace")
            self.digest.update(b"%d:%b" % (len(text), text))
        elif id(item) in self._done:
            self.add(f"again {self._done[id(item)][0]}")
        elif id(item) not in self._seen and len(self._seen) < _DEEPEST:
            # Equal tuples may or may not be one object, from one process to the next.
            if not isinstance(item, tuple | frozenset | types.CodeType):
                self._done[id(item)] = len(self._done), item
            self._seen[id(item)] = item
            self.modules.update(modules_behind(item))
            self.digest.update(b"(")
            for part in _parts(item):
                self.add(part)
            self.digest.update(b")")
            del self._seen[id(item)]


def _parts(item: Any) -> Iterator[object]:
    if isinstance(item, _GENERATORS):
        yield "generator"  # its draws are keyed, whatever its state
    elif isinstance(item, Source):
        yield _syntax(item.text)
    elif isinstance(item, types.ModuleType):
        yield item.__name__
    elif isinstance(item, types.CodeType):
        for step in dis.get_instructions(item):
            if step.opname != "NOP":
                yield step.opname
                yield step.argval
        yield item.co_name, item.co_varnames, item.co_exceptiontable
    elif isinstance(item, types.FunctionType):
        yield item.__qualname__
        yield from _function_parts(item) if _is_users(item.__globals__) else [item.__module__]
        yield [_contents(cell) for cell in item.__closure__ or ()]
    elif isinstance(item, type):
        yield item.__qualname__
        if _is_users_class(item):
            yield item.__bases__
            yield {name: v for name, v in vars(item).items() if name not in _BOOKKEEPING}
    elif isinstance(item, property):
        yield item.fget, item.fset
    elif isinstance(item, staticmethod | classmethod | functools.cached_property):
        yield getattr(item, "__func__", None) or getattr(item, "func", None)
    elif type(item) in (list, tuple):
        yield type(item).__name__
        yield from item
    elif type(item) in (dict, types.MappingProxyType):
        yield from item.items()
    elif isinstance(item, set | frozenset):
        yield from sorted(map(_digest, item))
    elif isinstance(item, np.ndarray | np.generic) and item.dtype != object:
        yield str(item.dtype), item.shape, hashlib.sha256(item.tobytes()).digest()
    else:
        yield type(item)
        yield getattr(item, "__wrapped__", None) if callable(item) else None
        with suppress(Exception):  # an open file or a lock counts by its type alone
            reduced = item.__reduce_ex__(4)
            yield reduced if isinstance(reduced, str) else reduced[1:3]
            yield from (list(part) for part in reduced[3:5] if isinstance(part, Iterator))


def _function_parts(function: types.FunctionType) -> Iterator[object]:
    yield function.__code__, function.__defaults__, function.__kwdefaults__
    for name in sorted(set(_globals_read(function.__code__))):
        if name in function.__globals__ and not name.startswith("__"):
            yield name, function.__globals__[name]


def _globals_read(code: types.CodeType) -> Iterator[str]:
    for step in dis.get_instructions(code):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield step.argval
        elif isinstance(step.argval, types.CodeType):
            yield from _globals_read(step.argval)


def _contents(cell: types.CellType) -> object:
    with suppress(ValueError):
        return cell.cell_contents
    return None


def _is_users(namespace: Mapping[str, Any]) -> bool:
    stand_in = types.ModuleType(namespace.get("__name__") or "__main__")
    stand_in.__file__ = namespace.get("__file__")
    return is_users_module(stand_in)


def _is_users_class(kind: type) -> bool:
    module = sys.modules.get(kind.__module__)
    return module is None or is_users_module(module)


@functools.lru_cache(maxsize=256)
def _syntax(text: str) -> str:
    with suppress(SyntaxError):
        return ast.unparse(ast.parse(text))
    return text

"""A script or notebook as a model, unedited."""

from __future__ import annotations

import ast
import functools
import importlib
import io
import os
import sys
import types
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from simsel.errors import UsageError, unknown
from simsel.results import FilePath
from simsel.wrapping.assignments import PARAMETERS, Assignments
from simsel.wrapping.loading import read_source
from simsel.wrapping.model import Model
from simsel.wrapping.modules import Importer, Source, imported_names, remember_lines, users_sources
from simsel.wrapping.surroundings import Printed, Surroundings

if TYPE_CHECKING:
    from simsel.streams import Capture

Reading: TypeAlias = str | Callable[[dict[str, Any]], Any]


class Script(Model):
    """A `.py` or `.ipynb` file, run afresh in its own folder for each replication.

    A system's parameter replaces a value where the file assigns it (`NUM_MACHINES`,
    `g.number_of_nurses`). `output` is an expression, a mapping of names to expressions, or a
    function of the namespace; it sees the script's globals, the parameters and `stdout`.
    The file runs as `__main__` unless `main=False`. `stdin` holds the answers to `input()`.

    The file is code, and runs with your rights.
    """

    def __init__(
        self,
        path: FilePath,
        *,
        output: Reading | Mapping[str, Reading],
        main: bool = True,
        stdin: str | Iterable[object] | None = None,
    ) -> None:
        self.source = read_source(path)
        self.output = dict(output) if isinstance(output, Mapping) else output
        self.main = main
        self.stdin = stdin if isinstance(stdin, str) else "".join(f"{a}\n" for a in stdin or ())
        self.label = output if isinstance(output, str) else "value"
        folder = os.path.dirname(self.source.path)
        self.siblings = users_sources(imported_names(self.source.code), folder)
        self._used_by_output = {name for r in self._readings() for name in _names_in(_code_of(r))}

    def __repr__(self) -> str:
        return f"Script({os.path.basename(self.source.path)!r}, output={self.output!r})"

    def check(self, parameters: Mapping[str, Any]) -> None:
        found = _assignments(self.source)
        for name in parameters:
            if name in found.looped:
                raise UsageError(
                    f"The script loops over {name!r} itself, which would override the parameter. "
                    "Vary the list that it loops over, or assign the value once."
                )
            if name not in found.assigned and name not in self._used_by_output:
                scoped = [known for known in found.assigned if known.endswith(f".{name}")]
                kind = f"parameter of {os.path.basename(self.source.path)}"
                raise unknown(kind, name, sorted(scoped or found.assigned))

    def parameter_names(self) -> set[str]:
        return _assignments(self.source).assigned | self._used_by_output

    def roots(self) -> list[object]:
        return [reading for reading in self._readings() if callable(reading)]

    def imports(self) -> list[str]:
        """The modules from outside its folder that the script may import."""
        codes = [source.code for source in (self.source, *self.siblings.values())]
        names = (name for code in codes for name in imported_names(code))
        return [name for name in names if name.partition(".")[0] not in self.siblings]

    def prepare(self) -> None:
        # Libraries are imported now, so that none is initialised under capture.
        top = ast.parse(self.source.text).body
        imports: list[ast.stmt] = [n for n in top if isinstance(n, ast.Import | ast.ImportFrom)]
        names = imported_names(compile(ast.Module(imports, []), self.source.path, "exec"))
        outside = set(self.imports())
        with Surroundings():
            for name in names:
                if name in outside:
                    with suppress(Exception):  # the script's own import reports it
                        importlib.import_module(name)
        for source in (self.source, *self.siblings.values()):
            remember_lines(source.path, source.text.splitlines(keepends=True))

    def run(
        self, parameters: Mapping[str, Any], capture: Capture, index: int, until: float | None
    ) -> Any:
        module = types.ModuleType("__main__" if self.main else f"_{Path(self.source.path).stem}")
        namespace = vars(module)
        namespace.update({"__file__": self.source.path, "display": print, PARAMETERS: parameters})
        printed = sys.stdout
        assert isinstance(printed, Printed)
        with self._as_a_program(module), Importer(self.siblings).afresh():
            try:
                exec(_compiled(self.source, frozenset(parameters)), namespace)
            except SystemExit as ended:
                if ended.code:
                    raise
            for name, value in parameters.items():
                namespace.setdefault(name, value)
            namespace["stdout"] = printed.getvalue()
            if isinstance(self.output, dict):
                return {name: _read(reading, namespace) for name, reading in self.output.items()}
            return _read(self.output, namespace)

    def _readings(self) -> list[Reading]:
        return list(self.output.values()) if isinstance(self.output, dict) else [self.output]

    @contextmanager
    def _as_a_program(self, module: types.ModuleType) -> Iterator[None]:
        name, folder = module.__name__, os.path.dirname(self.source.path)
        previous, path, home = sys.modules.get(name), sys.path[:], os.getcwd()
        streams = sys.stdin, sys.stdout
        sys.modules[name] = module
        sys.argv, sys.stdin = [self.source.path], io.StringIO(self.stdin)
        sys.path.insert(0, folder)
        with suppress(OSError):  # a remote worker has no such folder
            os.chdir(folder)
        try:
            yield
        finally:
            os.chdir(home)
            sys.path[:] = path
            sys.stdin, sys.stdout = streams
            if previous:
                sys.modules[name] = previous
            else:
                del sys.modules[name]


@functools.lru_cache(maxsize=32)
def _assignments(source: Source) -> Assignments:
    found = Assignments()
    found.visit(ast.parse(source.text))
    return found


@functools.lru_cache(maxsize=32)
def _compiled(source: Source, parameters: frozenset[str]) -> types.CodeType:
    tree = ast.fix_missing_locations(Assignments(parameters).visit(ast.parse(source.text)))
    code: types.CodeType = compile(tree, source.path, "exec", dont_inherit=True)
    return code


@functools.lru_cache(maxsize=256)
def _expression(text: str) -> types.CodeType:
    try:
        return compile(text.strip(), "<output>", "eval")
    except SyntaxError as error:
        raise UsageError(
            f"The output {text!r} is not a Python expression ({error.msg}). "
            "Write one such as 'total_cost / WEEKS'."
        ) from None


def _code_of(reading: Reading) -> types.CodeType | None:
    if isinstance(reading, str):
        return _expression(reading)
    if not callable(reading):
        raise UsageError(f"The output is {reading!r}, but must be an expression or a function.")
    return getattr(reading, "__code__", None)


def _names_in(code: types.CodeType | None) -> Iterator[str]:
    """The names and strings that code mentions: a function reads `namespace["NAME"]`."""
    for item in (*code.co_names, *code.co_consts) if code else ():
        if isinstance(item, str):
            yield item
        elif isinstance(item, types.CodeType):
            yield from _names_in(item)


def _read(reading: Reading, namespace: dict[str, Any]) -> Any:
    if not isinstance(reading, str):
        return reading(namespace)
    code = _expression(reading)
    try:
        return eval(code, namespace)
    except NameError as error:
        if error.name not in set(_names_in(code)):
            raise
        known = (name for name in namespace if not name.startswith("__"))
        problem = unknown("name", error.name, known)
        raise UsageError(
            f"The output {reading!r} sees only the script's globals. {problem}"
        ) from None

"""Keeps a model's prints, prompts, arguments and figures away from the user's own."""

from __future__ import annotations

import builtins
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from simsel.errors import UsageError


class Printed(io.StringIO):
    """Stands in for standard output, which some scripts reconfigure before they print."""

    encoding = "utf-8"

    def reconfigure(self, **settings: Any) -> None:
        pass

    def close(self) -> None:
        pass

    def clear(self) -> None:
        self.seek(0)
        self.truncate()


class Surroundings:
    """A context for running the user's code. Entered for every batch, so kept cheap."""

    def __init__(self) -> None:
        self.printed = Printed()
        self._no_input = io.StringIO()

    def __enter__(self) -> Surroundings:
        self._saved = sys.stdin, sys.stdout, sys.stderr, sys.argv, builtins.input
        sys.stdin, sys.stdout, sys.stderr = self._no_input, self.printed, self.printed
        sys.argv, builtins.input = ["model"], _input
        self._pyplot = pyplot = sys.modules.get("matplotlib.pyplot")
        if pyplot:
            self._drawing = pyplot.show, pyplot.isinteractive(), set(pyplot.get_fignums())
            pyplot.show = _show  # type: ignore[attr-defined]
            pyplot.interactive(False)
            self._current = pyplot.gcf() if self._drawing[2] else None
        else:
            self._backend = os.environ.get("MPLBACKEND")
            os.environ["MPLBACKEND"] = "agg"
        return self

    def tidy(self) -> None:
        """Between replications: forget what was printed and close what was drawn."""
        if self.printed.tell():
            self.printed.clear()
        if pyplot := sys.modules.get("matplotlib.pyplot"):
            for number in pyplot.get_fignums():
                if not self._pyplot or number not in self._drawing[2]:
                    pyplot.close(number)

    def __exit__(self, *error: object) -> None:
        sys.stdin, sys.stdout, sys.stderr, sys.argv, builtins.input = self._saved
        self.tidy()
        if pyplot := self._pyplot:
            pyplot.show = self._drawing[0]  # type: ignore[attr-defined]
            pyplot.interactive(self._drawing[1])
            if self._current and pyplot.fignum_exists(self._current.number):
                pyplot.figure(self._current)
        elif self._backend is None:
            os.environ.pop("MPLBACKEND", None)
        else:
            os.environ["MPLBACKEND"] = self._backend


def _show(*arguments: object, **options: object) -> None:
    pass


def _input(prompt: object = "", /) -> str:
    if line := sys.stdin.readline():
        return line.removesuffix("\n")
    raise UsageError(
        f"The model asked input({prompt!r}), and no answer is left. Give the answers with "
        "Script(..., stdin=[...]), or make the value a parameter."
    )


@contextmanager
def debuggable() -> Iterator[None]:
    """Let `breakpoint()` in a model reach the terminal, past the captured streams."""
    import pdb

    stdin, stdout, hook = sys.stdin, sys.stdout, sys.breakpointhook
    sys.breakpointhook = lambda: pdb.Pdb(stdin=stdin, stdout=stdout).set_trace(sys._getframe(1))
    try:
        yield
    finally:
        sys.breakpointhook = hook


@contextmanager
def files_written() -> Iterator[set[str]]:
    """Collects the names of the files that are opened for writing inside."""
    written: set[str] = set()
    real_open = builtins.open

    def watched(file: Any, mode: str = "r", *arguments: Any, **options: Any) -> Any:
        if set(mode) & set("wax+") and not isinstance(file, int) and file != os.devnull:
            written.add(os.path.basename(os.fsdecode(file)))
        return real_open(file, mode, *arguments, **options)

    builtins.open = io.open = watched
    try:
        yield written
    finally:
        builtins.open = io.open = real_open

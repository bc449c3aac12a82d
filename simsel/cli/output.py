"""Where a result goes: standard output, standard error for its notices, and a report."""

from __future__ import annotations

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cyclopts import Group, Parameter

from simsel.errors import UsageError
from simsel.report import text
from simsel.report.formats import printable
from simsel.results import Result


@Parameter(name="*", group=Group("Output", sort_key=9), negative=(), show_default=False)
@dataclass(frozen=True, kw_only=True)
class Output:
    """The flags of every command that has a result. Call `check` before the work, `show` after."""

    json: bool = False
    """Print the result as JSON."""
    report: Path | None = None
    """Also write a self-contained page to this .html file."""

    def check(self) -> None:
        """Refuse a report that could not be written, while no work is lost yet."""
        if self.report is None:
            return
        if self.report.suffix.lower() not in (".html", ".htm"):
            raise UsageError(f"The report {self.report} is a web page: end its name in .html.")
        try:
            if self.report.exists():
                self.report.open("a").close()
            else:
                tempfile.TemporaryFile(dir=self.report.parent).close()
        except OSError as error:
            raise _unwritable(self.report, error) from None

    def show(self, result: Result) -> None:
        width = min(shutil.get_terminal_size().columns, 100) if sys.stdout.isatty() else None
        try:
            shown = (
                result.to_json() if self.json else text.render(result, notices=False, width=width)
            )
            print(shown, flush=True)
        finally:  # a reader that closed the pipe early still wants these
            for notice in result._summary().notices:
                _notify(notice)
            if self.report is not None:
                try:
                    result.to_html(self.report)
                except OSError as error:
                    raise _unwritable(self.report, error) from None
                print(f"Report: {printable(self.report)}", file=sys.stderr)


@contextmanager
def warnings_as_notices() -> Iterator[None]:
    """Readers of files warn about what they had to assume."""
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        yield
    for warning in caught or ():
        _notify(warning.message)


def command_line(**flags: Any) -> str:
    """The command that is running, as a shell takes it, with any of these flags that it lacks."""
    words = sys.argv[1:]
    end = words.index("--") if "--" in words else len(words)
    given = {word.partition("=")[0] for word in words[:end]}
    for name, value in reversed(flags.items()):
        if value is not None and f"--{name}" not in given:
            words[end:end] = f"--{name}", *map(str, value if isinstance(value, tuple) else [value])
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    return join(["simsel", *words])


def _notify(notice: object) -> None:
    print(f"Notice: {printable(notice)}", file=sys.stderr)


def _unwritable(report: Path, error: OSError) -> UsageError:
    return UsageError(
        f"The report {report} cannot be written: {error.strerror}. Choose another place for it."
    )

"""Reading a user's model from a `.py` or `.ipynb` file."""

from __future__ import annotations

import ast
import importlib.util
import json
import re
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from simsel.errors import ModelError, UsageError, unknown
from simsel.results import FilePath
from simsel.wrapping.modules import Importer, Source
from simsel.wrapping.surroundings import Surroundings

_RUNS_ITS_CODE = r"%%?(time|capture|prun)\b"


def read_source(path: FilePath) -> Source:
    """The Python of a script, or of a notebook's code cells in order."""
    file = Path(path).expanduser().resolve()
    if not file.is_file():
        nearby = [*file.parent.glob("*.py"), *file.parent.glob("*.ipynb")]
        error = unknown("model file", file.name, sorted(other.name for other in nearby))
        raise UsageError(f"There is no file {str(path)!r}. {error}")
    try:
        data = file.read_bytes()
        text = _notebook(data) if file.suffix.lower() == ".ipynb" else _script(data)
        source = Source(str(file), text)
        _ = source.code
    except SyntaxError as error:
        line = f" at line {error.lineno}" if error.lineno else ""
        raise UsageError(
            f"{file.name} is not valid Python{line}: {error.msg}. Mend it so that it runs by "
            "itself, and save it as UTF-8."
        ) from None
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise UsageError(
            f"{file.name} cannot be read as a script or notebook ({error}). "
            "Check that it opens, and save it as UTF-8."
        ) from None
    return source


def _script(data: bytes) -> str:
    if data[:2] in (b"\xff\xfe", b"\xfe\xff"):
        return data.decode("utf-16")
    return importlib.util.decode_source(data)


def _notebook(data: bytes) -> str:
    cells = json.loads(data)["cells"]
    return "\n".join(_cell("".join(c["source"])) for c in cells if c["cell_type"] == "code")


def _cell(text: str) -> str:
    """A cell without IPython's magics, shell escapes and help requests."""
    with suppress(SyntaxError):
        ast.parse(text)
        return text
    if text.lstrip().startswith("%%"):
        first, _, text = text.lstrip().partition("\n")
        if not re.match(_RUNS_ITS_CODE, first):
            return ""
    text = re.sub(rf"(?m)^([ \t]*){_RUNS_ITS_CODE}[ \t]+", r"\1", text)
    return re.sub(r"(?m)^([ \t]*)(%[a-zA-Z].*|![^=].*|[\w.]+\?+)$", r"\1pass", text)


def load_function(path: FilePath, name: str) -> Callable[..., Any]:
    """Import a file quietly, with its folder on the path, and return one of its functions."""
    source = read_source(path)
    file = Path(source.path)
    module_name = file.stem
    taken = getattr(sys.modules.get(module_name), "__file__", source.path) != source.path
    if taken or module_name in sys.stdlib_module_names or not module_name.isidentifier():
        module_name = "model_" + re.sub(r"\W", "_", module_name)
    if str(file.parent) not in sys.path:
        sys.path.append(str(file.parent))
    spec = Importer({module_name: source}).find_spec(module_name)
    assert spec is not None
    module = sys.modules[module_name] = importlib.util.module_from_spec(spec)
    try:
        with Surroundings():
            exec(source.code, vars(module))
    except (Exception, SystemExit) as error:
        if not (isinstance(error, SystemExit) and not error.code):
            del sys.modules[module_name]
            raise ModelError(f"Importing {file.name} failed:\n{users_traceback(error)}") from None
    functions = {
        key: value
        for key, value in vars(module).items()
        if callable(value) and not key.startswith("__")
    }
    if name not in functions:
        raise unknown(f"function of {file.name}", name, functions)
    return functions[name]  # type: ignore[no-any-return]


def users_traceback(error: BaseException) -> str:
    """The traceback without simsel's frames, and without SimPy's copy of a process's error."""
    while (cause := error.__cause__) and (type(cause), cause.args) == (type(error), error.args):
        error = cause
    report = traceback.TracebackException.from_exception(error)
    ours = Path(__file__).parents[1]
    report.stack[:] = [
        frame
        for frame in report.stack
        if not Path(frame.filename).is_relative_to(ours) or "examples" in frame.filename
    ]
    return "".join(report.format()).rstrip()

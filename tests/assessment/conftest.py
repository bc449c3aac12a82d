import numpy as np
import pytest

from simsel.results import Samples


def _samples_of(rows, *, crn=False, metric="y", **fields):
    tables = {f"s{i}": np.asarray(row, dtype=float)[:, None] for i, row in enumerate(rows)}
    indices = {name: np.arange(len(table)) for name, table in tables.items()}
    return Samples(
        names=tuple(tables),
        outputs=("y",),
        metric=metric,
        tables=tables,
        indices=indices,
        crn=crn,
        **fields,
    )


@pytest.fixture(scope="session")
def samples_of():
    """Samples of systems s0, s1, ... from a row of observations for each."""
    return _samples_of

import csv

import numpy as np
import openpyxl
import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

from simsel.errors import UsageError
from simsel.results import Samples
from simsel.tables import read_samples, write_samples

AWKWARD = ["=1+1", "'=x", "-2", "@a", "2", "1,5", "a", "A", "Average", "Max", "NA", "system", "run"]
NAMES = st.sampled_from(AWKWARD) | st.text(
    st.sampled_from("ab1 ,;|.\"'=\t\né系"), min_size=1, max_size=6
).filter(lambda name: name == name.strip())


def samples_of(names, outputs=("cost",), values=(0.1 + 0.2, 1.234, 3.0)):
    count = len(values) // len(outputs)
    table = np.reshape(values[: count * len(outputs)], (count, len(outputs)))
    return Samples(
        names=tuple(names),
        outputs=tuple(outputs),
        metric=None,
        tables={name: table[: count - i % 2] for i, name in enumerate(names)},
        indices={name: 3 * np.arange(count - i % 2) for i, name in enumerate(names)},
    )


@pytest.mark.parametrize(("suffix", "examples"), [("csv", 200), ("tsv", 50), ("xlsx", 15)])
def test_samples_read_back_unchanged(tmp_path, suffix, examples):
    @settings(derandomize=True, max_examples=examples, deadline=None)
    @given(
        st.lists(NAMES, min_size=1, max_size=4, unique=True),
        st.lists(NAMES, min_size=1, max_size=3, unique=True),
        st.lists(st.floats() | st.sampled_from([1.234, 100.0, 1.0]), min_size=6, max_size=12),
    )
    @example(AWKWARD, ["cost", "replication"], [0.1 + 0.2, np.nan, 1e-320, np.inf, 1.7e308, 5])
    def check(names, outputs, values):
        assume(len(outputs) > 1 or np.isfinite(values).all())  # a lone output decides
        samples = samples_of(names, outputs, values)
        write_samples(samples, path := tmp_path / f"samples.{suffix}")
        back = read_samples(path)
        assert (back.names, back.outputs) == (samples.names, samples.outputs)
        np.testing.assert_equal((back.tables, back.indices), (samples.tables, samples.indices))

    check()


def test_names_stay_text_in_spreadsheets(tmp_path):
    samples = samples_of(["=1+1", "+a", "-a", "@a"], ["=cost"])
    samples.to_csv(tmp_path / "a.csv")
    header, *rows = csv.reader((tmp_path / "a.csv").read_text().splitlines())
    assert header[2] == "'=cost"
    assert {row[0] for row in rows} == {"'=1+1", "'+a", "'-a", "'@a"}
    write_samples(samples, tmp_path / "a.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "a.xlsx").active
    assert {cell.data_type for cell in (*sheet["A"], *sheet[1])} == {"s"}
    assert (sheet["A2"].value, sheet["C2"].value) == ("=1+1", 0.1 + 0.2)


def test_what_cannot_be_written(tmp_path):
    with pytest.raises(UsageError, match="would not read back"):
        samples_of(["a", "a "]).to_csv(tmp_path / "a.csv")
    with pytest.raises(UsageError, match="cannot be written"):
        samples_of(["a"]).to_csv(tmp_path / "absent" / "a.csv")

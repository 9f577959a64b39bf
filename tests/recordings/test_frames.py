"""A DataFrame gives the table, and the rows of text, that its file gives."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from pinrun.errors import InputError
from pinrun.recordings.formats.frames import table_of, text_rows
from pinrun.recordings.formats.text import read_table


def test_a_frame_gives_the_table_of_its_file():
    frame = pd.DataFrame(
        {
            "condition": ["none", "left", None],
            "n1": pd.array([1, None, 3], "Int64"),
            "n2": ["0.5", "NA", "2"],
            "n3": [0.25, np.inf, 1.0],
        },
        pd.Index([4, 5, 7], name="trial"),
    )
    frame.to_csv("table.csv")
    own, saved = table_of(frame, "rates"), read_table(Path("table.csv"), None, None, [])
    assert (own.header, own.text_columns) == (saved.header, saved.text_columns)
    assert own.labels(1) == saved.labels(1) == ["none", "left", ""]
    assert_array_equal(own.numbers, saved.numbers)


def test_a_word_among_numbers_is_refused_by_its_column():
    with pytest.raises(InputError, match="column 'n1' has 'oops'"):
        table_of(pd.DataFrame({"n1": [1, "oops", 3]}), "rates").values([0])


def test_rows_of_text_are_the_same_from_a_frame_a_text_file_and_a_workbook():
    frame = pd.DataFrame({"condition": ["a", "b"], "silence": ["3;4", "5;6"], "start": [0.5, None]})
    frame.to_csv("table.csv", index=False)
    frame.to_excel("table.xlsx", index=False)
    wanted = [(1, ["condition", "silence", "start"]), (2, ["a", "3;4", "0.5"]), (3, ["b", "5;6", ""])]
    for table in (frame, "table.csv", "table.xlsx"):
        rows = text_rows(table, "the table", "condition")
        assert [(line, [*cells, ""][:3]) for line, cells in rows] == wanted

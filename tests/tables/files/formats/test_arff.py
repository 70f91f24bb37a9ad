"""ARFF files keep what they declare."""

import datetime as dt

import numpy as np
import polars as pl
import pytest

from centroidal._io import limits
from centroidal._tables.files.options import ColumnChoice
from centroidal._tables.files.typed import typed_frame

HEAD = "@relation t\n@attribute width numeric\n@attribute height real\n@attribute class {1,2}\n"
DATA = "@data\n1.0,2.0,1\n0,2.1,1\n8.0,9.0,2\n8.1,9.1,2\n"
ROWS = [[1, 2], [0, 2.1], [8, 9], [8.1, 9.1]]


@pytest.mark.parametrize(
    "text",
    [
        HEAD + DATA,
        "% Widths, in cm, of four parts\n% in the spring, 1998\n\n" + HEAD + DATA + "% 1,2,3\n%\n",
        "\ufeff" + (HEAD + DATA).replace("\n", "\r\n").replace("@attribute", "@ATTRIBUTE\t"),
        (HEAD + DATA).replace("\n", " % a remark, 5\n"),
        HEAD + DATA.replace(",", "\t"),
        HEAD + DATA.replace(",", " , "),
        HEAD.replace("width", "'width'").replace(" {1,2}", "{ '1', \"2\" }") + DATA,
        HEAD.replace("real", "real [2.0, 9.1]") + "@inputs width, height\n" + DATA,
        HEAD + "@data\n{0 1.0, 1 2.0}\n{1 2.1}\n{0 8,1 9,2 2}\n8.1,9.1,'2'\n",
    ],
)
@pytest.mark.parametrize("name", ["t.arff", "no-extension"])
def test_ways_to_write_one_table(read, text, name):
    features = read(text, name=name)
    assert (features.columns, features.rows.tolist()) == (["width", "height"], ROWS)
    assert features.plan.left_out == {"class": "a category"}
    classes = typed_frame(features.table)["class"]
    assert (classes.dtype, classes.to_list()) == (pl.Categorical, ["1", "1", "2", "2"])


def test_quotes_gaps_dates_and_weights(read):
    text = """@relation 'a b'
        @attribute 'leaf size (%)' numeric
        @attribute zip string
        @attribute "it's" {'a, b', '?', None}
        @attribute seen date "dd/MM/yyyy HH:mm"
        @attribute bag relational
          @attribute inner numeric
        @end bag
        @data
        1.5,'12345','a, b','01/02/2024 08:30',"1\\n2",{3}
        ?,'O\\'Neil 5%','?',?,?
        2,54321,None,?,'3'
    """
    features = read(text, name="t.arff")
    assert (features.rows.tolist(), features.weights.tolist()) == ([[1.5], [2]], [3, 1])
    assert "from line 11" in features.notices[0]
    assert typed_frame(features.table).to_dict(as_series=False) == {
        "leaf size (%)": [1.5, None, 2],
        "zip": ["12345", "O'Neil 5%", "54321"],
        "it's": ["a, b", "?", "None"],
        "seen": [dt.datetime(2024, 2, 1, 8, 30), None, None],
        "bag": ["1\n2", None, "3"],
    }


def test_a_category_of_numbers_is_clustered_on_request(read):
    features = read(HEAD + DATA, ColumnChoice(("class",)), name="t.arff")
    assert features.rows[:, 0].tolist() == [1, 1, 2, 2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD, "truncated"),
        (HEAD + "@data\n", "no rows"),
        (HEAD + DATA + "1,2", "line 10 has 2 values where 3"),
        (HEAD + DATA + "% remark\n1,oops,1", r"line 11 \('oops'\)"),
        (HEAD + DATA + "1,2,'1", "line 10 is never closed"),
        (HEAD + DATA + "{3 1}", "line 10 is not a sparse row"),
        (HEAD + DATA + "1,2,1,{-1}", "line 10 has the weight '-1'"),
        (HEAD.replace("width", "leaf width") + DATA, "line 2 needs a name"),
        ("@relation t\n" + "@attribute a real\n" * (limits.MAX_COLUMNS + 1), "the limit of"),
        ("@relation t\n" + "@attribute a real\n" * 5000 + "@data\n" + "{}\n" * 20_000, "the limit"),
    ],
    ids=lambda value: value[-20:],
)
def test_faults_are_named(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text, name="t.arff")


def test_changed_characters_are_read_or_refused(read):
    rng, refused = np.random.default_rng(0), 0
    for _ in range(150):
        text = np.array(list(HEAD + DATA))
        text[rng.integers(len(text), size=2)] = rng.choice(list("{}',%? \n@\\"), 2)
        try:
            assert np.isfinite(read("".join(text), name="t.arff").rows).all()
        except ValueError as error:
            refused += "t.arff: " in str(error)
    assert 0 < refused < 150

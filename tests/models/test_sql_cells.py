"""SQL reads each cell as `predict` does, or gives no label. All tables are generated."""

import unicodedata

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import centroidal
from centroidal import KMeans, TableKMeans
from centroidal._cli.main import main
from centroidal._tables.cells import marks
from tests.models.databases import ERRORS

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
N_ROWS = 120
GROUPS = np.arange(N_ROWS) % 3
NOISE = np.random.default_rng(0).normal(size=N_ROWS).round(2)


def nfd(text):
    return unicodedata.normalize("NFD", text)


def cycled(cells):
    return pl.Series([cells[row % len(cells)] for row in range(N_ROWS)])


def fitted(k=3, **options):
    """Return a function that fits columns beside a weak number, so that they decide the label."""

    def fit(**columns):
        frame = pl.DataFrame({"x": NOISE} | {name: cycled(own) for name, own in columns.items()})
        weights = {"x": 0.1}
        return TableKMeans(k, column_weights=weights, random_state=0, **options).fit(frame), frame

    return fit


def assert_same(database, model, frame, types=None):
    expected = model.predict(frame)
    assert len(set(expected)) > 1
    assert_array_equal(database.labels(model, frame, types), expected)


@pytest.mark.parametrize(
    ("levels", "types"),
    [
        (["Yes", "No"], "csv"),
        (["Yes", "No"], {"a": "BOOLEAN"}),
        (["F", "M"], "csv"),
        ([True, False], None),
        ([True, False], "csv"),
        ([1, 2, 3], {"a": "DECIMAL(10,2)"}),
        ([1 / 3, 2 / 3], None),
        ([1 / 3, 2 / 3], "csv"),
        (["01", "02"], None),
        (["01", "02"], {"a": "INTEGER"}),
        (["001", "002", "010"], {"a": "INTEGER"}),
    ],
)
def test_levels_in_the_databases_own_types(database, levels, types):
    model, frame = fitted(len(levels), roles={"a": "category"})(a=levels)
    assert_same(database, model, frame, types)


def test_a_missing_code_among_decimals(database):
    model, frame = fitted(2, missing_values=[99], roles={"a": "number"})(a=[1, 2, 99, 4, 5])
    assert_same(database, model, frame, {"a": "DECIMAL(10,2)"})


@pytest.mark.parametrize(
    ("seen", "new"),
    [
        (["İzmir", "ΒΟΛΟΣ", "Ankara"], ["İZMIR", "izmir", "Βολος", "βολοσ", "ANKARA", "Bursa"]),
        (["Москва", "Тула", "Омск", "МОСКВА"], ["москва", "ТУЛА", "омск", "Якутск"]),
        (["Évora", "São João", "Köln"], [nfd("Évora"), nfd("SÃO JOÃO"), nfd("köln"), "Málaga"]),
        (
            ["서울", "東京", "Ｔａｉｐｅｉ", "taipei"],
            [nfd("서울"), "大阪", "TAIPEI", "Ｔａｉｐｅｉ"],
        ),
        (["Straße", "Weg", "Platz"], ["STRASSE", "strasse", "straße", "weg"]),
        (["a b", "c d", "e"], ["a\xa0b", "c\td", "a   b", "e\r", "\u3000e", "c" + 40 * " " + "d"]),
        (["a\u202fb", "c\u2003d", "e"], ["a b", "C\u2003D", "e\n"]),
    ],
)
def test_letter_case_and_white_space(database, seen, new):
    model, frame = fitted()(a=seen)
    assert_same(database, model, pl.concat([frame, frame.with_columns(a=cycled(new))]))


def test_a_cell_that_sql_cannot_fold_gets_no_label(database):
    model, frame = fitted()(a=["north", "south", "west"])
    new = frame.with_columns(a=cycled(["ｎｏｒｔｈ", "weſt"]))
    assert (model.predict(new) >= 0).all()
    assert (database.labels(model, new) == -1).all()


@pytest.mark.parametrize("options", [[], ["--missing", "mean"]])
@pytest.mark.parametrize("gap", [float("nan"), float("inf"), -float("inf"), "", "..", "#DIV/0!"])
def test_missing_cells_in_a_model_of_numbers(database, tmp_path, options, gap):
    frame = pl.DataFrame({"x": NOISE + 10 * GROUPS, "y": NOISE[::-1] + GROUPS})
    frame.write_csv(table := tmp_path / "t.csv")
    assert main(["fit", str(table), "-k", "3", *options, "--model", str(tmp_path / "m.json")]) == 0
    model, is_gap = centroidal.load(tmp_path / "m.json"), np.arange(N_ROWS) % 4 == 0
    filled = frame.with_columns(x=np.where(is_gap, frame["x"].mean(), frame["x"]))
    expected = np.where(is_gap & (not options), -1, model.predict(filled))
    cells = frame["x"].cast(type(gap)).scatter(np.flatnonzero(is_gap), gap)
    assert_array_equal(database.labels(model, frame.with_columns(x=cells)), expected)


@pytest.mark.parametrize("gap", [float("nan"), float("inf"), "..", "unknown"])
def test_missing_cells_in_a_table(database, gap):
    frame = pl.DataFrame({"x": NOISE + 10 * GROUPS, "y": NOISE[::-1] + 10 * GROUPS})
    model = TableKMeans(3, random_state=0).fit(frame)
    cells = frame["x"].cast(type(gap)).scatter(np.arange(0, N_ROWS, 4), gap)
    assert_same(database, model, frame.with_columns(x=cells))


@pytest.mark.parametrize(("yes", "no"), [(1.0, float("nan")), ("x", "."), ("#1", ""), ("✓", "0")])
def test_tick_boxes(database, yes, no):
    model, frame = fitted(roles={"a..b": "ticks"})(a=[yes, no, no], b=[no, yes, no])
    assert_same(database, model, frame)


def test_a_boolean_in_a_model_of_numbers(database):
    frame = pl.DataFrame({"x": NOISE / 10, "member": GROUPS == 0})
    assert_same(database, KMeans(2, random_state=0).fit(frame), frame)


def test_text_that_is_no_plain_number_is_an_error(database):
    model, frame = fitted()(a=["1.5", "9.32", "20.25"])
    with pytest.raises(ERRORS, match=r"holds text.*9\.32-"):
        database.labels(model, frame.with_columns(a=cycled(["1.5", "9.32-"])))


def test_a_column_with_decimal_commas(database):
    model, frame = fitted()(a=["1,5", "600,25", "1234"])
    assert_same(database, model, frame)
    assert_same(database, model, frame.with_columns(a=cycled([1.5, 600.25, 1.234, 1234.0])))
    new = frame.with_columns(a=cycled(["2", "600", "1.234"]))
    assert_array_equal(model.predict(new), model.labels_)
    with pytest.raises(ERRORS, match=r"holds text.*1\.234"):
        database.labels(model, new)


@given(st.from_regex(marks._MARK, fullmatch=True))
def test_every_mark_is_listed_or_starts_as_sql_expects(mark):
    assert mark in marks.WORD_MARKS or mark.startswith(tuple(marks.MARK_STARTS))


WORDS = [
    ["New York", "Los Angeles", "St. John's", "100% \\ [a]_"],
    ["İzmir", "Iğdır", "Çanakkale", "izmir"],
    ["ΒΟΛΟΣ", "Αθήνα", "Νέα Σμύρνη", "Ρόδος"],
    ["Москва", "Нижний Новгород", "Орёл", "Тула"],
    ["Straße", "Évora", "Hà Nội", "Łódź"],
    ["東京", "서울", "ガス", "กรุงเทพ"],
    ["Yes", "No", "Yes", "None"],
    ["1", "2", "3", "0.25"],
]
SPACES = [" ", "  ", "   ", "\t", "\xa0", "\r", "\n", "\u2003", "\u3000", "\x0b"]
MARKS = [None, "", " ", "NA", "n/a", ".", "..", "....", "?", "-", "#N/A", "NaN", ": c", "—", "null"]


def respelt(rng, text):
    """Return a text in another case, form or spacing."""
    wide = {code: code + 0xFEE0 for code in range(ord("a"), ord("z") + 1)}
    changes = [str.upper, str.lower, str.title, nfd, lambda text: text.translate(wide)]
    changes += [lambda text: text.replace(" ", rng.choice(SPACES))]
    changes += [lambda text: text + rng.choice(SPACES), lambda text: rng.choice(SPACES) + text]
    for at in rng.choice(len(changes), rng.integers(1, 3)):
        text = changes[at](text)
    return text


def drawn_table(rng, words, share):
    """Return cells as text, of which this share are misspelt, missing, coded or unseen."""

    def rough(cells, others=(), respell=True):
        for cell in cells:
            if rng.random() >= share:
                yield cell
            elif respell and cell and rng.random() < 0.6:
                yield respelt(rng, cell)
            else:
                yield [*MARKS, *others][rng.integers(len(MARKS) + len(others))]

    def picked(choices):
        return [choices[at] for at in (GROUPS + (rng.random(N_ROWS) < 0.3)) % len(choices)]

    unseen = [word for own in WORDS for word in own] if share > 0.3 else []
    answers = picked([f"{words[1][0]};{words[1][1]}", words[1][0], words[1][2], words[1][1]])
    amounts = np.exp(rng.normal(GROUPS, 1.5)).round(2).astype(str).tolist()
    columns = {
        "place": rough(picked(words[0]), unseen),
        "buys": rough(answers, [f"{words[1][2]} ; {word}" for word in unseen]),
        "box": rough(picked([words[0][0], None, None]), ["0", "no", "FALSE", "0.0", "Não", "1"]),
        "member": picked(["Yes", "No"]),
        "size": rough(picked(["low", "mid", "high"]), ["unknown"]),
        "rating": rough(picked(["1", "2", "3", "4"]), 9 * ["99", "99.0", "02", "+3"], False),
        "amount": rough(amounts, ["1e2", " 7 ", "-.5", "inf"], False),
    }
    return pl.DataFrame({name: list(cells) for name, cells in columns.items()})


def plain_numbers(cells):
    return cells.str.strip_chars().cast(pl.Float64, strict=False).fill_nan(None)


@pytest.mark.parametrize("seed", range(16))
def test_no_drawn_row_gets_another_cluster(database, seed):
    rng = np.random.default_rng(seed)
    words = WORDS[seed % len(WORDS)], WORDS[rng.integers(len(WORDS) - 1)]
    seen = drawn_table(rng, words, 0.25)
    roles = {"place": "category", "buys": "ticks", "box": "ticks", "member": "category"}
    roles |= {"size": ["low", "mid", "high"], "rating": "number", "amount": "number"}
    weights = dict.fromkeys(roles, 1.0)
    model = TableKMeans(
        8, roles=roles, column_weights=weights, missing_values={"rating": 99}, random_state=0
    ).fit(seen)
    for frame, least_labelled in (seen, 0.9), (drawn_table(rng, words, 0.5), 0.4):
        numbers = frame.with_columns(map(plain_numbers, frame["rating", "amount"]))
        numbers = numbers.with_columns(pl.col("amount").replace(np.inf, None))
        declared = {"rating": "DECIMAL(10,2)", "amount": "REAL", "member": "BOOLEAN"}
        for cells, types in (frame, None), (frame, "csv"), (numbers, None), (numbers, declared):
            found, expected = database.labels(model, cells, types), model.predict(cells)
            distances = np.sort(model.transform(cells), axis=1)
            is_judged = (found >= 0) & ~np.isclose(distances[:, 0], distances[:, 1], 1e-5)
            assert_array_equal(found[is_judged], expected[is_judged])
            assert (found >= 0).mean() >= least_labelled

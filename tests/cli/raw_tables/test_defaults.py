"""What `analyze` does unasked: it drops nothing unsaid, and claims nothing false.

The files are the generated cases and the public tables in the shared folder.
"""

import json
import re
import warnings
from collections import Counter

import numpy as np
import polars as pl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from sklearn import cluster
from sklearn.metrics import adjusted_rand_score
from sklearn.preprocessing import normalize

import centroidal
from centroidal import KMeans, TableKMeans, image
from centroidal._cli.main import main
from centroidal._tables.features import words
from tests.data import DATA

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
generated = settings(max_examples=12, deadline=None, suppress_health_check=list(HealthCheck))


def shared(name):
    for path in DATA.parent / "cases" / name, DATA / "tables" / name:
        if path.exists():
            return path
    pytest.skip(f"{name} is not in the shared folder")


@pytest.fixture
def analyze(capsys, tmp_path):
    def run(path, *flags):
        path = shared(path) if isinstance(path, str) else path
        outputs = "-o", str(tmp_path / "out.csv"), "--report", str(tmp_path / "r.html")
        assert main(["analyze", str(path), "--json", *outputs, *flags]) == 0
        printed = capsys.readouterr()
        return json.loads(printed.out) | {
            "notes": printed.err,
            "out": pl.read_csv(tmp_path / "out.csv", infer_schema=False, encoding="utf8-lossy"),
            "page": (tmp_path / "r.html").read_text("utf-8"),
        }

    return run


def fitted(columns, *arguments, **options):
    return TableKMeans(*arguments, random_state=0, **options).fit(pl.DataFrame(columns))


def test_commas_part_the_cells_where_no_number_tells():
    assert centroidal.read_table(shared("separator.csv")).shape == (50, 4)


@pytest.mark.parametrize("cells", ["price £,qty\n5,1\n", "price,qty\n£5,1\n", "año,Núñez\n5,1\n"])
def test_a_western_file_with_one_special_character(cells, tmp_path):
    (tmp_path / "t.csv").write_bytes((cells + "7,2\n" * 50).encode("cp1252"))
    table = centroidal.read_table(tmp_path / "t.csv")
    assert (table.columns, table.row(0)) == (cells.split("\n")[0].split(","), (5, 1))


@pytest.mark.parametrize("name", ["territory-na.csv", "sales.csv"])
def test_na_among_abbreviations_is_a_territory(name):
    table = centroidal.read_table(shared(name))
    assert table["TERRITORY"].null_count() == 0 < (table["TERRITORY"] == "NA").sum()


def test_a_common_answer_is_no_missing_code():
    rng = np.random.default_rng(0)
    days = np.where(np.arange(400)[:, None] < 100, 7, rng.integers(4, size=(400, 4)))
    model = fitted(dict(zip("abcd", days.T, strict=True)), 2)
    assert (model.labels_ == (np.arange(400) < 100)).all()
    assert any("too common" in note for note in model.notes_)


def test_a_range_alone_makes_no_year_or_identifier():
    rng, groups = np.random.default_rng(0), np.arange(300) % 2
    model = fitted({"weight_g": rng.normal(1930 + 80 * groups, 6).round(), "x": rng.random(300)})
    assert adjusted_rand_score(groups, model.labels_) == 1
    assert any("may hold years" in note for note in model.notes_)
    log = {"who": np.arange(300) % 30, "volume": rng.integers(10**9, 2 * 10**9, 300)}
    assert centroidal.per_key(log, "who")["volume (total)"].sum() == log["volume"].sum()


def test_what_is_constant_for_a_key_is_judged_on_all_rows():
    keys, fees = np.arange(300_000) // 3, np.full(300_000, 4.5)
    fees[np.arange(20) * 14_001] = 9.0
    log = {"who": keys, "fee": fees, "amount": np.cos(np.arange(300_000)) + 2}
    assert centroidal.per_key(log, "who")["fee (total)"].sum() == fees.sum()


@pytest.mark.parametrize(
    ("name", "key", "column", "value"),
    [
        ("log-dates.csv", "C000", "days since last", 312),
        ("log-first-date.csv", "C000", "days since last", 312),
        ("log-future.csv", "C000", "days since last", 312),
        ("log-offset.csv", "C001", "active days", 5),
        ("log-order-total.csv", "C000", "order_total (total)", 80.62),
        ("log-constant-amount.csv", "C001", "amount (total)", 119.94),
        ("log-total-price.csv", "C001", "TotalPrice (total)", 218.97),
    ],
)
def test_a_log_is_summed_up_rightly(analyze, name, key, column, value):
    found = analyze(name, "--per", "customer")
    assert float(found["out"].filter(customer=key)[column].item()) == value
    assert "order_date" in found["page"]
    assert re.search(r"The \d+ customers divide", found["page"])


def test_spend_zones_line_numbers_and_keys(tmp_path):
    lines = [
        f"4100007919.170010472{n % 3},2024-01-0{n} 10:00:00 UTC,{n},{n},1.5{n}" for n in range(1, 8)
    ]
    (tmp_path / "t.csv").write_text("\n".join(["who,when,line_number,quantity,price", *lines]))
    with pytest.warns(UserWarning, match="Left out: line_number"):
        rows = centroidal.per_key(pl.read_csv(tmp_path / "t.csv", infer_schema=False), "who")
    assert rows["who"][0] == "4100007919.1700104721"
    assert (rows["days since last"][1], rows["spend (total)"][2]) == (2, 3 * 1.53 + 6 * 1.56)
    assert (
        main(["analyze", str(tmp_path / "t.csv"), "--per", "who", "-o", str(tmp_path / "o.csv")])
        == 0
    )
    assert "4100007919.1700104721," in (tmp_path / "o.csv").read_text()


def test_the_product_mix_is_used(analyze):
    assert (
        "product (whole milk share)"
        in analyze("groceries.csv", "--per", "Member_number")["columns"]
    )


def test_a_long_series_is_not_averaged_away(analyze):
    out = analyze("sectors.csv", "-k", "6")["out"]
    assert adjusted_rand_score(out["ticker"].str.head(1), out["cluster"]) == 1
    out = analyze("stock-moves.csv", "-k", "10")["out"]
    rows = normalize(out[:, 1:964].cast(pl.Float64).to_numpy())
    peer = cluster.KMeans(10, n_init=50, random_state=0).fit_predict(rows)
    assert adjusted_rand_score(peer, out["cluster"]) > 0.6


def test_short_texts_name_the_topics_and_people_do_not():
    rng, topics = np.random.default_rng(0), np.arange(120) % 2
    texts = [f"a {['bird', 'boat'][topic]} like w{at}" for at, topic in enumerate(topics)]
    people = [f"Ann Lee{at}, Bo Day, Cy van Dam" for at in range(120)]
    model = fitted({"text": texts, "cast": people, "vector": rng.normal(np.eye(8)[topics], 0.1)}, 2)
    assert sorted(model.cluster_names_) == ["bird", "boat"]
    assert model.columns_["cast"]["role"] == "id"


def test_words_are_what_unicode_says(analyze):
    assert analyze("lost-words.csv", "-k", "3")["sizes"] == [15, 15, 15]
    assert "แบตเตอรี่" in str(analyze("unspaced-words.csv", "-k", "3")["keywords"])
    texts = [f"my {['PS5', 'E404'][at % 2]} is here again w{at % 7} x{at % 9}" for at in range(60)]
    assert {"e404", "ps5"} <= set(fitted({"text": texts}, 2)._preparation().encoders[0].words)


def test_a_column_of_floats_that_counts_up_is_a_dimension(tmp_path):
    pl.DataFrame(np.c_[np.arange(300.0), np.random.default_rng(0).random((300, 3))]).write_parquet(
        tmp_path / "v.parquet"
    )
    assert centroidal.open_vectors(tmp_path / "v.parquet").shape == (300, 4)


@pytest.mark.parametrize(
    ("name", "codes"),
    [
        ("client-numbers.csv", ["CLIENTNUM"]),
        ("postal-code.csv", ["POSTALCODE"]),
        ("nested-codes.csv", ["division", "subject", "teacher"]),
        ("store-openings.csv", ["st", "county"]),
    ],
)
def test_codes_are_left_out_or_doubted(analyze, name, codes):
    found = analyze(name)
    for code in codes:
        assert found["roles"][code] != "number" or f"'{code}' was clustered as" in found["notes"]


@pytest.mark.parametrize("name", ["multi-codes.csv", "multi-comma.csv", "multi-unsplit.csv"])
def test_several_answers_are_six_tick_boxes(analyze, name):
    assert list(analyze(name)["roles"].values()).count("ticks") == 1 + 6


def test_a_second_header_row_is_no_respondent(analyze):
    found = analyze("two-headers.csv")
    assert (found["n_rows"], found["roles"]["I like - cake"]) == (50, "ordered")


@pytest.mark.parametrize(
    ("name", "k", "text"),
    [
        ("survey-records.csv", 2, "recorded by the survey tool"),
        ("series-names.csv", 3, "00:00..22:00"),
        ("series-german.csv", 3, "Januar..Dezember"),
        ("series-order.csv", 2, "Apr..Mar"),
        ("stray-place.csv", 3, "far from all others"),
        ("text-and-flag.csv", 3, "words in Review: "),
    ],
)
def test_the_planted_clusters_are_found(analyze, name, k, text):
    found = analyze(name)
    assert (found["n_clusters"], text in found["page"]) == (k, True)


def test_dates_as_headers_are_a_series():
    steps = {
        f"{10 + at // 6}/{1 + 5 * (at % 6)}/20": np.cos(np.arange(40) * at) for at in range(12)
    }
    assert {own["role"] for own in fitted(steps, 2).columns_.values()} == {"series"}


@pytest.mark.parametrize(
    ("name", "flags", "note"),
    [
        ("category-period.csv", [], "'store' and 'store.'"),
        ("log-key.csv", ["--per", "email"], "differ only in letter case"),
    ],
)
def test_a_note_names_the_doubt(analyze, name, flags, note):
    assert note in analyze(name, *flags)["notes"]


@pytest.mark.parametrize("seed", range(3))
def test_skewed_and_binary_noise_is_one_cluster(seed):
    rng = np.random.default_rng(seed)
    for rows in (
        rng.lognormal(size=(900, 3)),
        rng.exponential(size=(2000, 5)),
        rng.random((700, 6)).round(),
    ):
        model = KMeans("auto", random_state=0).fit(rows)
        assert (model.n_clusters_, model.separation_) == (1, "none")


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("band-of-a-number.csv", "dealsize"),
        ("sales.csv", "DEALSIZE"),
        ("wellbeing.sav", "tpstress"),
    ],
)
def test_a_column_that_restates_others_is_no_evidence(analyze, name, column):
    found = analyze(name)
    assert found["left_out"][column].startswith("follows from")
    assert found["separation"] != "clear"


def test_clusters_that_equal_a_column_say_so(analyze):
    assert analyze("restaurant-reviews.tsv")["columns"] == ["Review"]
    rng = np.random.default_rng(0)
    model = fitted(
        {"plan": rng.choice(["a", "b"], 300), "x": rng.random(300)}, 2, column_weights={"plan": 9}
    )
    assert any("'plan'; to look for other groups" in note for note in model.notes_)


def test_a_name_agrees_with_its_description(analyze):
    found = analyze("returns.csv", "-k", "3")
    pairs = zip(
        found["names"],
        re.findall(r"highest at (\S+) .*? lowest at (\S+)", found["page"]),
        strict=True,
    )
    for name, (top, bottom) in pairs:
        assert re.findall(r"(?:peaks|dips) at ([-\d]+)", name) in (
            [],
            [top if "peaks" in name else bottom],
        )
    assert sum("°N" in name for name in analyze("compass.csv")["names"]) == 1


def test_a_soft_edge_adds_no_colour():
    assert len(image.palette(shared("soft-logo.png")).hex) == 1


def spoilt_table(seed):
    """Return cells as text, and for each column the cells that are no plain values."""
    rng, n_rows = np.random.default_rng(seed), 120
    days = np.datetime64("2023-01-01") + rng.integers(300, size=n_rows)
    kinds = {
        "amount": (rng.normal(50, 9, n_rows).round(2), ["NA", "?", "oops", "inf"]),
        "colour": (rng.choice(["red", "green", "blue"], n_rows), ["-", "n/a", "#N/A"]),
        "when": (days, ["0000-00-00", "soon"]),
        "remark": ([f"r{n}" for n in range(n_rows)], ["null"]),
        "level": (rng.integers(1, 6, n_rows), ["..", "#N/A"]),
    }
    table, lost = {"who": [f"k{n % 24}" for n in range(n_rows)], "same": ["x"] * n_rows}, {}
    for name, (values, marks) in kinds.items():
        table[name], rows = list(map(str, values)), rng.permutation(n_rows)[: rng.integers(4)]
        for row in rows:
            table[name][row] = str(rng.choice(marks))
        lost[name] = sorted(table[name][row] for row in rows)
    return pl.DataFrame(table), lost


@generated
@given(seed=st.integers(0, 10**6), is_log=st.booleans())
def test_no_column_and_no_cell_is_lost_unsaid(analyze, tmp_path, seed, is_log):
    table, lost = spoilt_table(seed)
    table.write_csv(tmp_path / "t.csv")
    found = analyze(tmp_path / "t.csv", "-k", "2", *(["--per", "who"] if is_log else []))
    section = re.search(r'(?s)id="columns".*?</section>', found["page"])[0]
    for name in table.columns:
        assert name in found["roles"]
        assert section.count(f'<th scope="row"><bdi>{name}</bdi>') == 1
        counts = found.get("made_missing", {}).get(name, {})
        assert sorted(value for value, n in counts.items() for _ in range(n)) == lost.get(name, [])
    if not is_log:
        model = fitted(table, 2)
        assert model.made_missing_ == found.get("made_missing", {})


@generated
@given(seed=st.integers(0, 10**6), is_limited=st.booleans(), is_weighted=st.booleans())
def test_the_command_and_the_estimator_agree(analyze, tmp_path, seed, is_limited, is_weighted):
    table = spoilt_table(seed)[0].with_columns(w=1 + np.arange(120) % 3)
    table.write_csv(tmp_path / "t.csv")
    most = 45 * (2 if is_weighted else 1)
    flags = ["--max-size", str(most)] * is_limited + ["--weights", "w"] * is_weighted
    out = analyze(tmp_path / "t.csv", "-k", "3", *flags)["out"]
    with warnings.catch_warnings(action="ignore"):
        model = TableKMeans(3, size_max=most if is_limited else None, random_state=0)
        model.fit(
            centroidal.read_table(tmp_path / "t.csv"), sample_weight="w" if is_weighted else None
        )
    assert out["cluster"].cast(int).to_list() == model.labels_.tolist()
    assert (
        not is_limited
        or np.bincount(model.labels_, table["w"] if is_weighted else None).max() <= most
    )


@pytest.mark.parametrize("kinds", [["tea hot now", "ice cold now"], ["a1 b1", "c1 d1", "e1 f1"]])
def test_a_tiny_vocabulary_still_tells_texts_apart(kinds):
    model = centroidal.TableKMeans(len(kinds), roles={"text": "text"}).fit({"text": kinds * 10})
    assert len(set(model.labels_[: len(kinds)])) == len(kinds)


def test_words_counted_in_blocks_add_up(monkeypatch):
    rng = np.random.default_rng(0)
    texts = [" ".join(rng.choice(["tea", "milk", "rye", "oats"], 6)) for _ in range(300)]
    monkeypatch.setattr(words, "_BLOCK_BYTES", 500)
    found = {(row, word): n for row, word, n in words.word_counts(pl.Series(texts)).rows()}
    assert found == Counter((row, word) for row, text in enumerate(texts) for word in text.split())

"""Raw surveys, logs and compound variables, through `analyze`. All tables are generated."""

import datetime as dt
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import adjusted_rand_score

import centroidal
from centroidal import TableKMeans
from centroidal._cli.main import main
from centroidal._tables.roles.scales import scale_order
from tests.data import DATA

N = 240
GROUPS = np.arange(N) % 2


@pytest.fixture
def analyze(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(table, *options):
        if isinstance(table, str):
            if not (table := DATA.parent / table).exists():
                pytest.skip("the shared cases are absent; see CENTROIDAL_DATA")
        else:
            pl.DataFrame(table).write_csv(table := "table.csv")
        assert main(["analyze", str(table), "--json", "--model", "model.json", *options]) == 0
        printed = capsys.readouterr()
        return json.loads(printed.out) | {"notes": printed.err}

    return run


def fitted(table, sample_weight=None, **options):
    return TableKMeans(random_state=0, **options).fit(pl.DataFrame(table), None, sample_weight)


def levels(name):
    entries = json.loads(Path("model.json").read_text())["preparation"]
    return next(entry["levels"] for entry in entries if entry["column"] == name)


@pytest.mark.parametrize("with_category", [False, True])
def test_an_unrelated_number_splits_nothing(rng, with_category):
    groups = np.arange(600) % 3
    table = {"spend": rng.normal(10 * groups), "height": rng.normal(size=600)}
    model = fitted(table | ({"plan": np.array(["a", "b", "c"])[groups]} if with_category else {}))
    assert adjusted_rand_score(groups, model.labels_) == 1
    assert model.columns_["height"]["weight"] < 0.3 < model.columns_["spend"]["weight"]
    assert fitted(table, column_weights={"height": 2}).columns_["height"]["weight"] == 2


def test_a_repeated_measure_does_not_outvote_the_groups(rng):
    measure = rng.normal(size=N)
    table = {f"copy{n}": measure + rng.normal(0, 0.3, N) for n in range(30)}
    table |= {name: rng.normal(5 * GROUPS) for name in "abc"}
    assert adjusted_rand_score(GROUPS, fitted(table).labels_) > 0.95


def test_answers_shape_the_clusters_and_age_does_not(analyze):
    found = analyze("data/tables/fast-food.csv")
    assert list(found["roles"].values())[:11] == ["category"] * 11
    assert found["importance"]["Age"] < 0.15 < found["importance"]["yummy"]


@pytest.mark.parametrize(
    ("name", "sizes", "roles", "note"),
    [
        ("yes-no-unknown.csv", [60, 60], {}, "'unknown' was taken as a missing"),
        ("tick-boxes.csv", [60, 60], {"Buys - Tea": "ticks"}, ""),
        ("screened-out.csv", [60, 60], {}, "80 rows left unlabelled"),
        ("weight-and-refusals.csv", [60, 60], {"weight": "weight"}, "'-1' was taken"),
        (
            "more-scales.csv",
            None,
            dict.fromkeys(["es", "de", "fav", "freq", "educ"], "ordered"),
            "",
        ),
        ("misleading-names.csv", None, {"Country": "number", "neighbourhood": "category"}, ""),
        ("nine-digit-revenue.csv", [10, 10], {"revenue": "number"}, ""),
        ("declared-order.sav", None, dict.fromkeys(["de", "en", "ends"], "ordered"), ""),
        (
            "two-header-rows.csv",
            [60, 60],
            {"Gender": "category", "Rate these - Beer": "number"},
            "",
        ),
    ],
)
def test_cases(analyze, name, sizes, roles, note):
    found = analyze(f"cases/{name}")
    assert found["sizes"] == (sizes or found["sizes"])
    assert roles.items() <= found["roles"].items()
    assert note in found["notes"]


def test_scales_in_files(analyze):
    analyze("cases/income-bands.csv")
    assert levels("income") == ["Less than $40k", "$40-75k", "$75-125k", "$125k or more"]
    analyze("cases/signed-scale.csv", "--role", "Like=ordered")
    assert levels("Like")[::6] == ["I hate it!-5", "I love it!+5"]


@pytest.mark.parametrize(
    "steps",
    [
        "Totalmente en desacuerdo|En desacuerdo|Neutral|De acuerdo|Totalmente de acuerdo",
        "Sehr unzufrieden|Eher unzufrieden|Teils/teils|Eher zufrieden|Sehr zufrieden",
        "Stimme überhaupt nicht zu|Stimme eher nicht zu|Stimme eher zu|Stimme voll und ganz zu",
        "Pas du tout d'accord|Plutôt pas d'accord|Plutôt d'accord|Tout à fait d'accord",
        "Discordo totalmente|Discordo|Concordo parcialmente|Concordo totalmente",
        "Nada importante|Poco importante|Importante|Muy importante",
        "Not at all useful|Not very useful|Slightly useful|Useful|Extremely useful",
        "Nunca|Casi nunca|A veces|Casi siempre|Siempre",
        "Never|Once a year|Every three months|Once a month|Once a week|More than once a week",
        "Very poor|Poor|Below average|Average|Good|Very good",
        "High school or less|Some college|College",
        "unter 1.000 €|1.000 bis 2.500 €|mehr als 2.500 €",
        "Awful (1)|2|3|Superb (4)",
    ],
)
def test_scales_by_their_parts(steps):
    assert scale_order(sorted(steps.split("|"), key=lambda step: step[::-1])) == steps.split("|")


@pytest.mark.parametrize(
    "words",
    [
        "Store 1|Store 2|Store 3",
        "1. Married|2. Divorced|3. Single",
        "One year|Two year|Month-to-month",
        "Yes|No|No phone service",
    ],
)
def test_no_order_is_invented(words, rng):
    assert scale_order(words.split("|")) is None
    table = {"x": rng.normal(size=N), "word": words.split("|") * (N // 3)}
    assert "alphabetical" in " ".join(fitted(table, roles={"word": "ordered"}).notes_)


def test_rounded_amounts_are_no_serial_numbers(rng):
    table = {"pressure": rng.normal(101_325, 600, 100).round(), "x": rng.normal(size=100)}
    assert fitted(table).columns_["pressure"]["role"] == "number"


def test_an_ordered_categorical_in_parquet(analyze, tmp_path, rng):
    steps = ["mały", "średni", "duży"]
    cups = pd.Categorical(steps[::-1] * (N // 3), steps, ordered=True)
    pd.DataFrame({"cup": cups, "x": rng.normal(size=N)}).to_parquet(tmp_path / "t.parquet")
    analyze(str(tmp_path / "t.parquet"))
    assert levels("cup") == steps


def test_long_names_keep_what_differs(analyze):
    assert all(
        "tea" in name and "beer" in name for name in analyze("cases/long-questions.csv")["names"]
    )


def test_the_report_is_consistent_and_names_its_bases(analyze):
    found = analyze("cases/two-verdicts.csv", "-k", "3", "--report", "r.html")
    page = Path("r.html").read_text()
    assert ("well separated" in page) == (found["separation"] == "clear")
    assert "overlaps its" not in page
    analyze("cases/base-of-one.csv", "--report", "r.html")
    assert "1 of 1" in Path("r.html").read_text()


def test_weights_count_as_repeated_rows(rng):
    table = {"x": rng.normal(8 * GROUPS), "side": np.where(rng.random(N) < 0.5, "l", "r")}
    weights = np.where(GROUPS, 1, rng.integers(2, 6, N))
    model = fitted(table | {"w": weights}, "w")
    own, profile = model.labels_ == 0, model.profile_
    assert_array_equal(own, GROUPS == 0)
    assert profile["share"][0] == pytest.approx(weights[own].sum() / weights.sum())
    assert profile["x (mean)"][0] == pytest.approx(np.repeat(table["x"][own], weights[own]).mean())
    assert profile["side = l"][0] == pytest.approx(
        (np.repeat(table["side"][own], weights[own]) == "l").mean()
    )
    assert_array_equal(fitted(table, weights).labels_, model.labels_)
    with pytest.raises(ValueError, match="row 1 of the data has the negative weight"):
        fitted(table | {"w": -weights}, "w")


def test_several_answers_in_a_cell(analyze, rng):
    options = np.array([["tea", "cake", "jam"], ["beer", "crisps", "nuts"]])
    cells = [
        "; ".join(rng.permutation(options[g])[: rng.choice([1, 2, 3, 3, 3, 3])]) for g in GROUPS
    ]
    found = analyze({"buys": cells, "x": rng.normal(size=N)}, "-o", "out.csv")
    assert (found["columns"], found["roles"]["buys"]) == (["buys", "x"], "ticks")
    labels = pl.read_csv("out.csv")["cluster"]
    assert adjusted_rand_score(GROUPS, labels) == 1
    assert_array_equal(centroidal.load("model.json").predict(pl.read_csv("table.csv")), labels)


def test_given_codes_stay_missing_for_new_rows(rng):
    model = fitted({"a": rng.normal(8 * GROUPS), "b": rng.normal(8 * GROUPS)}, missing_values=[99])
    model = pickle.loads(pickle.dumps(model))
    assert model.predict(pl.DataFrame({"a": [99.0], "b": [0.0]})) == model.labels_[0]


def test_roles_are_written_edited_and_read(analyze, rng):
    table = {"=x": rng.normal(8 * GROUPS), "cup": ["tall", "venti", "grande"] * 80}
    table |= {name: rng.normal(size=N) for name in ("a", "b", "a..b")}
    first = analyze(table, "--write-roles", "roles.csv")
    text = Path("roles.csv").read_text("utf-8")
    assert "'=x" in text
    assert analyze(table, "--roles", "roles.csv")["sizes"] == first["sizes"]
    text = text.replace("cup,category,", "cup,ordered,tall < grande < venti")
    Path("roles.csv").write_text(
        text.replace("x,number,,", "x,number,,size").replace(",", ";"), "utf-8"
    )
    assert "size" in analyze(table, "--roles", "roles.csv")["names"][0]
    assert levels("cup") == ["tall", "grande", "venti"]
    assert fitted(table, roles="roles.csv").columns_["cup"]["role"] == "ordered"
    assert analyze(table, "--exclude", "cup..b")["columns"] == ["=x", "a..b"]
    assert "a" in analyze(table, "--exclude", "a..b")["columns"]


def test_outcomes_have_wilsons_interval_and_a_verdict(rng):
    from scipy.stats import binomtest

    left = rng.random(N) < 0.1 + 0.5 * GROUPS
    model = fitted(
        {"x": rng.normal(8 * GROUPS), "left": left, "luck": rng.normal(size=N)},
        outcomes=["left", "luck"],
    )
    assert model.prepared_features_ == ["x"]
    for row in model.outcomes_.filter(pl.col("outcome") != "luck").rows(named=True):
        own = left[model.labels_ == row["cluster"]]
        assert_allclose(
            [row["low"], row["high"]], binomtest(own.sum(), len(own)).proportion_ci(method="wilson")
        )
    assert sorted(model.outcomes_["differs"]) == ["higher", "lower", "no", "no"]


def survives_a_file(model, table, tmp_path):
    centroidal.save(model, tmp_path / "m.json")
    return (
        centroidal.load(tmp_path / "m.json").predict(pl.DataFrame(table)) == model.labels_
    ).all()


def test_a_place_is_whole_across_the_date_line(rng, tmp_path):
    east = (rng.normal(np.where(GROUPS, 180, 150), 1) + 180) % 360 - 180
    table = {"Lat": rng.normal(-17, 1, N), "Lng": east, "country": np.where(GROUPS, "FJ", "AU")}
    model = fitted(table, columns=["Lat", "Lng"])
    assert adjusted_rand_score(GROUPS, model.labels_) == 1
    assert sorted(model.cluster_names_) == ["east (FJ)", "west (AU)"]
    assert survives_a_file(model, table, tmp_path)
    with (
        pytest.warns(UserWarning, match="off the globe"),
        pytest.warns(UserWarning, match="unlabelled"),
    ):
        assert model.predict(pl.DataFrame({"Lat": [95.0], "Lng": [0.0]})) == -1


def test_territories_have_equal_loads(analyze, rng):
    table = {"n": rng.normal(50, 2, N), "e": rng.exponential(3, N), "load": rng.integers(1, 9, N)}
    found = analyze(
        table, "--place", "n,e", "-k", "4", "--balanced", "--weights", "load", "--report", "r.html"
    )
    assert np.ptp(found["weights"]) <= 8
    assert "Map: place" in Path("r.html").read_text()
    refitted = centroidal.load("model.json").refit(pl.DataFrame(table)[::2])
    assert np.ptp(refitted.profile_["total weight"].to_numpy()) <= 8


@pytest.mark.parametrize("n_steps", [12, 52])
def test_series_are_clustered_by_shape(rng, tmp_path, n_steps):
    time, groups = np.linspace(0, 1, n_steps), np.arange(300) % 3
    shapes = np.array([0.5 + time, 1.5 - time, 0.7 + np.exp(-(((time - 0.5) / 0.15) ** 2))])
    values = (
        shapes[groups] * rng.lognormal(4, 1.5, (300, 1)) * rng.lognormal(0, 0.1, (300, n_steps))
    )
    table = {f"week {at + 1}": values[:, at] for at in rng.permutation(n_steps)}
    model = fitted(table | {"total": values.sum(axis=1)})
    assert adjusted_rand_score(groups, model.labels_) > 0.95
    assert sorted(name.split()[0].strip(",") for name in model.cluster_names_) == [
        "falling",
        "peaks",
        "rising",
    ]
    assert survives_a_file(model, table, tmp_path)


def texts_and_vectors(rng):
    topics = [
        ["goal", "match", "team", "coach", "league"],
        ["oven", "flour", "bake", "sugar", "dough"],
    ]
    texts = [
        f"the {' and the '.join(rng.choice(topics[g], 4))} <b> {n}" for n, g in enumerate(GROUPS)
    ]
    vectors = (rng.normal(size=(2, 40))[GROUPS] + rng.normal(0, 0.5, (N, 40))) * rng.lognormal(
        size=(N, 1)
    )
    return topics, {"text": texts, "embedding": vectors.astype(np.float32)}


@pytest.mark.parametrize("names", [["text"], ["text", "embedding"]])
def test_words_name_the_topics(rng, tmp_path, names):
    topics, table = texts_and_vectors(rng)
    model = fitted(table := {name: table[name] for name in names}, n_clusters=2)
    assert adjusted_rand_score(GROUPS, model.labels_) == 1
    assert sorted(map(sorted, model.keywords_)) == sorted(map(sorted, topics))
    assert model.cluster_names_[0].split(", ") == model.keywords_[0][:3]
    assert survives_a_file(model, table, tmp_path)


@pytest.mark.parametrize("command", [["analyze"], ["fit", "--metric", "cosine"]])
def test_coordinates_never_appear(rng, tmp_path, command, capsys):
    pl.DataFrame(texts_and_vectors(rng)[1]).write_parquet(tmp_path / "t.parquet")
    assert (
        main(
            [*command, str(tmp_path / "t.parquet"), "-k", "2", "--report", str(tmp_path / "r.html")]
        )
        == 0
    )
    page = (tmp_path / "r.html").read_text()
    for text in capsys.readouterr().out, page:
        assert "flour" in text
        assert "embedding[" not in text
    assert "&lt;b&gt;" in page


def test_topics_without_a_natural_number_say_so(rng):
    model = fitted({"embedding": rng.normal(size=(2600, 48))})
    assert (model.n_clusters_, model.alternatives_["n_clusters"].to_list()) == (20, [8, 50])
    assert "no number of clusters stands out" in model.notes_[-1]


def order_log(rng):
    kinds, rows = np.arange(180) % 3, []
    for customer, kind in enumerate(kinds):
        n_orders, amount, start, stop = [(20, 15, 0, 365), (4, 400, 0, 365), (5, 20, 0, 90)][kind]
        days = rng.integers(start, stop, 2 + rng.poisson(n_orders))
        rows += [
            (
                f"C{customer}",
                dt.date(2024, 1, 1) + dt.timedelta(int(day)),
                round(amount * rng.lognormal(0, 0.3), 2),
                rng.choice(["web", "shop", "app"]),
                "NS"[customer % 2],
            )
            for day in days
        ]
    return kinds, pl.DataFrame(
        rows, ["customer_id", "day", "amount", "channel", "area"], orient="row"
    )


def test_a_log_is_clustered_by_key(analyze, rng):
    kinds, log = order_log(rng)
    assert "--per" in analyze(log)["notes"]
    analyze(log, "--per", "customer_id", "-o", "out.csv", "--report", "r.html")
    out = pl.read_csv("out.csv")
    assert adjusted_rand_score(kinds, out["cluster"]) > 0.9
    assert "the sum of amount" in Path("r.html").read_text()
    by_pandas = log.to_pandas().groupby("customer_id", sort=False)
    assert_allclose(out["amount (total)"], by_pandas["amount"].sum())
    assert_array_equal(
        out["days since last"], (by_pandas["day"].max().max() - by_pandas["day"].max()).dt.days
    )
    assert centroidal.per_key(log, "customer_id").columns == out.columns[:-2]
    log.with_columns(pl.col("day") + dt.timedelta(400)).write_csv("later.csv")
    assert main(["predict", "model.json", "later.csv", "-o", "later-out.csv"]) == 0
    assert_array_equal(pl.read_csv("later-out.csv")["cluster"], out["cluster"])


def test_totals_get_a_note(analyze, rng):
    values = rng.integers(50, 500, (40, 3))
    rows = np.vstack([values[:20], values[:20].sum(axis=0), values[20:]])
    assert "numbered 21 look like totals" in analyze(dict(zip("abc", rows.T, strict=True)))["notes"]

"""Texts and vectors."""

import numpy as np
import polars as pl
import pytest
from sklearn.metrics import adjusted_rand_score

from centroidal._cli.main import main
from tests.cli.raw_tables.helpers import GROUPS, N, fitted, survives_a_file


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


def test_a_clear_number_of_topics_above_twelve_is_found(rng):
    groups = np.arange(1700) % 17
    vectors = rng.normal(size=(17, 48))[groups] + rng.normal(0, 0.7, (1700, 48))
    assert adjusted_rand_score(groups, fitted({"embedding": vectors}).labels_) == 1

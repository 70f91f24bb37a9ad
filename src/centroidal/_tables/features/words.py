"""The words of texts, and those that set each cluster apart."""

from collections.abc import Collection, Sequence

import numpy as np
import polars as pl

from centroidal._tables.cells.levels import FEWEST_SHARING
from centroidal._tables.features.portrait import Portrait
from centroidal._tables.sampling import sample_rows

# Scripts without spaces are cut into pairs of characters.
_WORD = r"[\p{Han}\p{Hiragana}\p{Thai}]{1,2}|[\p{L}--\p{Han}][\p{L}\p{M}--\p{Han}]+"
_MOST_TEXTS = 100_000
_N_KEYWORDS = 8
_N_TEXTS = 3
_LINE_START = "words: "
# A word is common in more than this share of the texts,
_COMMON_WORD = 0.01
# and short with fewer bytes than this.
_SHORT_WORD = 6
# A keyword is at least this many times as frequent in its cluster as in all the others.
_LEAST_LIFT = 2.0


def word_counts(texts: pl.Series) -> pl.DataFrame:
    """Return how often each `word` is in each `row`."""
    words = texts.cast(pl.String).str.to_lowercase().str.extract_all(_WORD)
    pairs = pl.DataFrame({"word": words}).with_row_index("row").explode("word").drop_nulls()
    return pairs.group_by("row", "word", maintain_order=True).len()


def informativeness(word: pl.Expr, share: pl.Expr) -> pl.Expr:
    """Return the weight of a word that is in this share of the texts.

    In any language, the words that say least are both common and short, so they need no list.
    """
    brevity = (word.str.len_bytes() / _SHORT_WORD).clip(upper_bound=1) ** 2
    return (-share.log()) ** 2 * pl.when(share > _COMMON_WORD).then(brevity).otherwise(1)


def text_portrait(
    name: str,
    texts: pl.Series,
    labels: np.ndarray,
    n_clusters: int,
    distances: np.ndarray | None,
    vocabulary: Collection[str] | None = None,
) -> Portrait:
    """Describe each cluster by its keywords, and by its texts nearest to its centre.

    Names that will be saved take rare words only from the `vocabulary` of their model.
    """
    rows = np.flatnonzero((labels >= 0) & texts.is_not_null().to_numpy())
    rows = rows[sample_rows(len(rows), _MOST_TEXTS)]
    texts, labels = texts.gather(rows).cast(pl.String), labels[rows]
    pairs, sizes = word_counts(texts), np.bincount(labels, minlength=n_clusters)
    counts = (
        pairs.with_columns(cluster=labels[pairs["row"].to_numpy()])
        .group_by("cluster", "word")
        .len()
    )
    counts = counts.with_columns(
        total=pl.col("len").sum().over("word"), size=sizes[counts["cluster"].to_numpy()]
    )
    share, overall = pl.col("len") / pl.col("size"), pl.col("total") / len(rows)
    elsewhere = (pl.col("total") - pl.col("len")) / (len(rows) - pl.col("size"))
    score = share * (share / overall).log() * informativeness(pl.col("word"), elsewhere + 0.002)
    ranked = counts.filter(share >= _LEAST_LIFT * elsewhere, pl.col("len") > 1).sort(-score, "word")
    best = dict(ranked.group_by("cluster").agg(pl.col("word").head(_N_KEYWORDS)).rows())
    keywords = [best.get(cluster, []) for cluster in range(n_clusters)]
    order = np.lexsort((np.zeros(len(rows)) if distances is None else distances[rows], labels))
    nearest = (
        texts.gather(own[:50]).unique(maintain_order=True)
        for own in np.split(order, sizes.cumsum()[:-1])
    )
    typical = [[" ".join(text.split()) for text in own.head(_N_TEXTS)] for own in nearest]
    shared = ranked.filter(pl.col("word").is_in([word for own in keywords for word in own]))
    if vocabulary is not None:
        is_known = pl.col("word").is_in(pl.Series(list(vocabulary), dtype=pl.String).implode())
        shared = shared.filter((pl.col("total") >= FEWEST_SHARING) | is_known)
    named = set(shared["word"])
    traits = [", ".join([word for word in words if word in named][:3]) for words in keywords]
    details = list(map(keyword_line, keywords))
    return Portrait(name, traits, details, keywords=keywords, texts=typical, shared=sorted(named))


def keyword_line(words: Sequence[str]) -> str:
    """Return a cluster's keywords as a profile shows them."""
    return f"{_LINE_START}{', '.join(words)}" if words else ""


def keywords_in(line: str) -> list[str]:
    """Undo `keyword_line`."""
    return line.removeprefix(_LINE_START).split(", ") if line else []

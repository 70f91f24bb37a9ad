"""The words of texts, and those that set each cluster apart."""

from collections.abc import Collection, Iterator, Sequence
from functools import cache, reduce
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl

from centroidal._tables.cells.levels import FEWEST_SHARING
from centroidal._tables.features.variable_profile import VariableProfile
from centroidal._tables.sampling import sample_rows

# Unicode's word characters, with the marks that stand inside a word; or one emoji.
_UNSPACED = r"\p{Han}\p{Hiragana}\p{Katakana}\p{Thai}ー"
_EMOJI = r"\p{Extended_Pictographic}(?:\p{Emoji_Modifier}|\u200d\p{Extended_Pictographic})*"
_WORD = (
    rf"{_EMOJI}|\p{{Regional_Indicator}}{{2}}|\p{{Han}}+|\p{{Hiragana}}{{2,}}|[\p{{Katakana}}ー]{{2,}}"
    rf"|\p{{Thai}}{{2,}}|[\w--[{_UNSPACED}\p{{M}}]](?:['\u2019]?[\w--[{_UNSPACED}]])+"
)
# The words of a model from before format 4: scripts without spaces are pairs of characters.
_LETTERS = r"[\p{Han}\p{Hiragana}\p{Thai}]{1,2}|[\p{L}--\p{Han}][\p{L}\p{M}--\p{Han}]+"
# BudouX's model for each script without spaces. Japanese changes its script between words.
_BREAKERS = {r"\p{Thai}{3,}": "thai", r"\p{Han}{3,}": "simplified_chinese"}
# The words of a block take 15 times the memory of its texts.
_BLOCK_BYTES = 2**21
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


def word_counts(texts: pl.Series, *, only_letters: bool = False) -> pl.DataFrame:
    """Return how often each `word` is in each `row`."""
    return pl.concat(_word_counts_by_block(texts, only_letters))


def _word_counts_by_block(texts: pl.Series, only_letters: bool = False) -> Iterator[pl.DataFrame]:
    texts = texts.cast(pl.String)
    blocks = texts.str.len_bytes().fill_null(0).to_numpy().cumsum() // _BLOCK_BYTES
    for start, stop in pairwise([0, *(np.flatnonzero(np.diff(blocks)) + 1).tolist(), len(texts)]):
        own = texts[start:stop].str.to_lowercase()
        words = own.str.extract_all(_LETTERS if only_letters else _WORD)
        pairs = pl.DataFrame({"word": words}).with_row_index("row", start).explode("word")
        pairs = pairs.drop_nulls() if only_letters else _with_word_breaks(pairs.drop_nulls())
        yield pairs.group_by("row", "word", maintain_order=True).len()


def _with_word_breaks(pairs: pl.DataFrame) -> pl.DataFrame:
    """Cut the runs of Thai and Chinese characters into words."""
    for pattern, language in _BREAKERS.items():
        if (is_run := pairs["word"].str.contains(pattern)).any():
            parse, runs = _parser(language).parse, pairs.filter(is_run)
            words = pl.Series(list(map(parse, runs["word"])))
            pairs = pl.concat(
                [pairs.filter(~is_run), runs.with_columns(word=words).explode("word")]
            )
    return pairs


@cache
def _parser(language: str) -> Any:
    import budoux

    return getattr(budoux, f"load_default_{language}_parser")()


def informativeness(word: pl.Expr, share: pl.Expr) -> pl.Expr:
    """Return the weight of a word that is in this share of the texts.

    In any language, the words that say least are both common and short, so they need no list.
    An emoji or a code such as PS5 is short, and none of those.
    """
    brevity = (word.str.len_bytes() / _SHORT_WORD).clip(upper_bound=1) ** 2
    brevity = pl.when(word.str.contains(rf"\d.*\pL|\pL.*\d|{_EMOJI}")).then(1).otherwise(brevity)
    return (-share.log()) ** 2 * pl.when(share > _COMMON_WORD).then(brevity).otherwise(1)


def text_profile(
    name: str,
    texts: pl.Series,
    labels: np.ndarray,
    n_clusters: int,
    distances: np.ndarray | None,
    vocabulary: Collection[str] | None = None,
) -> VariableProfile:
    """Describe each cluster by its keywords, and by its texts nearest to its centre.

    Names that will be saved take rare words only from the `vocabulary` of their model.
    """
    rows = np.flatnonzero((labels >= 0) & texts.is_not_null().to_numpy())
    rows = rows[sample_rows(len(rows), _MOST_TEXTS)]
    texts, labels = texts.gather(rows).cast(pl.String), labels[rows]
    sizes = np.bincount(labels, minlength=n_clusters)
    parts = (
        pairs.group_by("word", cluster=pl.Series(labels[pairs["row"].to_numpy()])).len()
        for pairs in _word_counts_by_block(texts)
    )
    counts = reduce(lambda *both: pl.concat(both).group_by("word", "cluster").sum(), parts)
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
    return VariableProfile(
        name, traits, details, keywords=keywords, texts=typical, shared=sorted(named)
    )


def keyword_line(words: Sequence[str]) -> str:
    """Return a cluster's keywords as a profile shows them."""
    return f"{_LINE_START}{', '.join(words)}" if words else ""


def keywords_in(line: str) -> list[str]:
    """Undo `keyword_line`."""
    return line.removeprefix(_LINE_START).split(", ") if line else []

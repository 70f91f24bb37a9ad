"""A text, as the direction of its TF-IDF along the main axes (latent semantic analysis)."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import polars as pl

from centroidal._tables.cells.types import cells_of, is_text
from centroidal._tables.features.encoders.base import Encoded, Encoder, spread_of
from centroidal._tables.features.encoders.vector import TOPIC_SPREAD, directions
from centroidal._tables.features.words import informativeness, word_counts
from centroidal._tables.roles.column import Column
from centroidal._tables.wording import counted, quoted

# Rarer words add little, and the model file holds a row of axes for each.
_MOST_WORDS = 3000
# On one axis, all texts have the same direction.
_FEWEST_AXES = 3
_MOST_AXES = 50


@dataclass(frozen=True)
class TextEncoder(Encoder):
    """`axes` has a row for each of the `words`, times its inverse document frequency."""

    roles = ("text",)
    has_topics = True
    may_span_columns = False

    words: tuple[str, ...]
    axes: tuple[float, ...] = ()
    length: float = 1.0
    # Before format 4, a word was letters alone.
    breaks: str = field(default="letters", metadata={"is_optional": True})

    @classmethod
    def accept(cls, column: Column, cells: pl.Series) -> Column:
        if not is_text(cells):
            raise ValueError(
                f"column {quoted(column.name)} cannot be a text: it holds {cells.dtype} values"
            )
        return replace(column, kind=None, levels=())

    @classmethod
    def fit(
        cls, name: str, columns: Sequence[Column], frame: pl.DataFrame, weights: np.ndarray | None
    ) -> Self:
        from scipy.sparse.linalg import svds

        own = np.ones(frame.height) if weights is None else weights / weights.mean()
        pairs = word_counts(cells_of(frame, name))
        pairs = pairs.with_columns(share=own[pairs["row"].to_numpy()])
        counts = pairs.group_by("word").agg(pl.len(), pl.col("share").sum() / frame.height)
        counts = counts.filter(pl.col("len") >= 2, pl.col("share") <= 0.9)
        counts = counts.sort("share", "word", descending=[True, False]).head(_MOST_WORDS)
        if counts.height < 3:
            raise ValueError(
                f"the texts in column {quoted(name)} share too few words to be clustered"
            )
        plain = cls(name, tuple(counts["word"]), breaks="unicode")
        rarity = counts.select(informativeness(pl.col("word"), pl.col("share")))[:, 0].to_numpy()
        rows = plain._counts(frame) * rarity
        norms = np.sqrt((rows * rows).sum(axis=1) / own)
        rows = (rows / np.maximum(norms, 1e-300)[:, None]).tocsr()
        n_axes = int(np.clip(min(rows.shape) // 4, _FEWEST_AXES, _MOST_AXES))
        n_axes = min(n_axes, min(rows.shape) - 1)
        axes = svds(rows, n_axes, v0=np.cos(np.arange(min(rows.shape))))[2].T * rarity[:, None]
        plain = replace(plain, axes=tuple(axes.round(5).ravel().tolist()))
        spread = spread_of(plain.encode(frame).features, weights)
        return replace(plain, length=TOPIC_SPREAD / spread)

    @property
    def features(self) -> list[str]:
        return [f"{self.name} (axis {at + 1})" for at in range(len(self.axes) // len(self.words))]

    def _counts(self, frame: pl.DataFrame) -> Any:
        from scipy import sparse

        pairs = word_counts(cells_of(frame, self.name), only_letters=self.breaks == "letters")
        places = pairs["word"].cast(pl.Enum(self.words), strict=False).to_physical()
        pairs = pairs.with_columns(word=places).drop_nulls()
        entries = (
            1 + np.log(pairs["len"].to_numpy()),
            (pairs["row"].to_numpy(), pairs["word"].to_numpy()),
        )
        return sparse.csr_array(entries, shape=(frame.height, len(self.words)))

    def encode(self, frame: pl.DataFrame) -> Encoded:
        return directions(
            self._counts(frame) @ np.reshape(self.axes, (len(self.words), -1)), self.length
        )

    def weighted(self, factor: float) -> Self:
        return replace(self, length=self.length * factor)

    def treatment(self, frame: pl.DataFrame) -> list[str]:
        return [
            f"TF-IDF of {len(self.words):,} words on {len(self.features)} axes, compared by cosine"
        ]

    def unreadable(self, cells: pl.Series) -> tuple[np.ndarray, str]:
        return np.zeros(len(cells), bool), ""

    def notes(self, frame: pl.DataFrame) -> list[str]:
        count = int((self._counts(frame).sum(axis=1) == 0).sum())
        text = (
            f"column {quoted(self.name)} is empty, or has only rare words, in "
            f"{counted(count, 'row')}"
        )
        return [f"{text}; treated as missing"] if count else []

    def check(self) -> None:
        is_whole = self.words and self.axes and len(self.axes) % len(self.words) == 0
        if not is_whole or len(set(self.words)) < len(self.words):
            raise ValueError('must have different "words", and as many "axes" for each')

"""Problems drawn from real data. A seed sets the source, rows, columns, k and float type."""

import functools
import gzip
import math
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks import sets

FASHION = Path(os.environ.get("FASHION_MNIST", "/usr/share/datasets/fashion-mnist"))
TOKEN_MODEL = "distilbert/distilgpt2"

_ROWS, _COLUMNS, _CLUSTERS = (100, 1_000_000), (1, 1536), (2, 4096)
# The budget of work: scikit-learn's fit then takes a few seconds at most.
_MOST_PRODUCT = 3e9
_MOST_VALUES = 4e7
_FEWEST_ROWS_A_CLUSTER = 4


@sets.cached
def clothes() -> np.ndarray:
    """Read Fashion-MNIST, from Debian's dataset-fashion-mnist."""
    files = (FASHION / f"{part}-images-idx3-ubyte.gz" for part in ("train", "t10k"))
    pixels = b"".join(gzip.decompress(file.read_bytes())[16:] for file in files)
    return np.frombuffer(pixels, np.uint8).reshape(-1, 784)


@sets.cached
def tokens() -> np.ndarray:
    from huggingface_hub import hf_hub_download
    from safetensors import safe_open

    with safe_open(hf_hub_download(TOKEN_MODEL, "model.safetensors"), "np") as weights:
        return weights.get_tensor("transformer.wte.weight")


@functools.cache
def _patches() -> np.ndarray:
    """Return every patch of 16 x 32 pixels in a photograph, as a view."""
    from skimage import data

    return np.lib.stride_tricks.sliding_window_view(data.retina(), (16, 32, 3))[:, :, 0]


class Source(NamedTuple):
    load: Callable[[], np.ndarray]
    n_rows: int
    n_columns: int


SOURCES = {
    "flights": Source(sets.flights, 327_000, 13),
    "descriptors": Source(sets.descriptors, 197_000, 128),
    "embeddings": Source(functools.cache(sets.embeddings), 82_000, 384),
    "clothes": Source(clothes, 70_000, 784),
    "tokens": Source(tokens, 50_000, 768),
    "patches": Source(_patches, 1_000_000, 1536),
}


class Problem(NamedTuple):
    source: str
    n_rows: int
    n_columns: int
    k: int
    dtype: str
    seed: int = 0

    def __str__(self) -> str:
        return f"{self.source} {self.n_rows:,} x {self.n_columns}, {self.dtype}, k={self.k}"

    def rows(self) -> np.ndarray:
        """Return random rows, in a random order, and neighbouring columns from the middle."""
        rng, source = np.random.default_rng(self.seed), SOURCES[self.source]
        whole = source.load()
        by_row = whole.shape[:2] if whole.ndim > 2 else whole.shape[:1]
        picks = np.unravel_index(rng.choice(math.prod(by_row), self.n_rows, replace=False), by_row)
        first = (source.n_columns - self.n_columns) // 2
        blocks = (
            whole[tuple(own[at : at + 10_000] for own in picks)].reshape(-1, source.n_columns)
            for at in range(0, self.n_rows, 10_000)
        )
        parts = [block[:, first : first + self.n_columns].astype(self.dtype) for block in blocks]
        return np.ascontiguousarray(np.concatenate(parts))


def problems(
    seed: int, suits: Callable[[Problem], bool] = lambda problem: True
) -> Iterator[Problem]:
    """Yield problems without end, with each size on a log scale."""
    rng = np.random.default_rng(seed)
    while True:
        n_rows, n_columns, k = (
            round(np.exp(rng.uniform(*np.log(ends)))) for ends in (_ROWS, _COLUMNS, _CLUSTERS)
        )
        names = [
            name
            for name, source in SOURCES.items()
            if n_rows <= source.n_rows and n_columns <= source.n_columns
        ]
        name, dtype = str(rng.choice(names)), str(rng.choice(["float32", "float64"]))
        is_affordable = n_rows * (n_columns + 8) * k <= _MOST_PRODUCT
        if is_affordable and n_rows * n_columns <= _MOST_VALUES:
            problem = Problem(name, n_rows, n_columns, k, dtype, int(rng.integers(2**32)))
            # With about as many clusters as distinct rows, there is nothing to search for.
            least = _FEWEST_ROWS_A_CLUSTER * k
            if n_rows >= least and suits(problem):
                head = problem._replace(n_rows=min(n_rows, 50 * k)).rows()
                if len(np.unique(head, axis=0)) >= least:
                    yield problem

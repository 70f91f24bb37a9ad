"""Product and residual quantisation."""

import itertools
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from centroidal._chunks.dask_chunks import as_dask_array, is_dask, unwrapped
from centroidal._engine.compile.kernel import frozen
from centroidal._engine.compile.threads import SERIAL, Workers
from centroidal._engine.data.rows import (
    ROW_TYPES,
    as_rows,
    as_weights,
    center_type,
    check_finite,
    is_sparse,
    plain_array,
    row_blocks,
)
from centroidal._engine.data.run import Run
from centroidal._engine.scan.codes import Codebooks, encode, lay_out
from centroidal._estimators.common.parameters import Rule, check_parameters, integer
from centroidal._estimators.common.pickling import PlainPickles
from centroidal._estimators.common.vectors import as_vectors, in_memory, is_on_disk
from centroidal._estimators.many import counting_problems
from centroidal._fit.many import ManyFit
from centroidal._models.model import FittedModel

# More rows hardly improve a codebook.
_ROWS_PER_CODE = 256
_FEWEST_SAMPLED_ROWS = 2**16
# The kernel counts codes in float32.
_MOST_CODES = 2**24


class Quantizer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, PlainPickles):
    """Compress each row to a few small codes: a product quantiser, a residual one, or both.

    Parameters
    ----------
    n_codes : int, default=256
        The size of each codebook.
    n_parts : int, default=1
        The columns are divided into this many runs, each with its own codebook. Where they do not
        divide evenly, the first parts have one more.
    n_levels : int, default=1
        Each level codes what the earlier ones leave.
    random_state : int, RandomState or Generator, optional
        The seed of the searches, and of the sample of a large input.
    n_threads : int, optional
        By default, all cores. The result is the same for any number.
    verbose : int, default=0
        1 shows progress on standard error.

    Attributes
    ----------
    codebooks_ : list of ndarray of shape (n_codes, columns of the part)
        One for each column of the codes: the first level's parts, then the next level's. They
        are read-only.
    n_features_in_ : int
        The number of columns.

    Examples
    --------
    >>> from centroidal import Quantizer
    >>> rows = [[0.0, 10.0], [1.0, 20.0], [0.0, 20.0], [1.0, 10.0]]
    >>> quantizer = Quantizer(2, n_parts=2).fit(rows)
    >>> quantizer.inverse_transform(quantizer.transform([[0.9, 12.0]])).tolist()
    [[1.0, 10.0]]
    """

    _rules: ClassVar[dict[str, Rule]] = dict.fromkeys(
        ("n_codes", "n_parts", "n_levels"), integer(1)
    )

    def __init__(
        self,
        n_codes: int = 256,
        *,
        n_parts: int = 1,
        n_levels: int = 1,
        random_state: Any = None,
        n_threads: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.n_codes = n_codes
        self.n_parts = n_parts
        self.n_levels = n_levels
        self.random_state = random_state
        self.n_threads = n_threads
        self.verbose = verbose

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Learn the codebooks, from a sample of at most 256 rows a code or 65,536 rows.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Anything that `KMeans.predict` takes.
        y : ignored
            Present for scikit-learn's interface.
        sample_weight : array-like of shape (n_samples,), optional
            The weight of each row.

        Returns
        -------
        self
            The fitted estimator.
        """
        check_parameters(self, self._rules)
        if self.n_codes > _MOST_CODES:
            raise ValueError(f"n_codes can be at most {_MOST_CODES:,}; use more parts or levels.")
        # A fit that fails leaves the old model whole.
        twin, run = type(self)(**self.get_params()), Run(self.random_state, self.n_threads)
        rows, weights = self._sample(twin._validated(X, reset=True), sample_weight, run)
        if self.n_parts > rows.shape[1]:
            raise ValueError(f"n_parts={self.n_parts} is more than n_features={rows.shape[1]}.")
        bounds, seed = _part_bounds(rows.shape[1], self.n_parts), int(run.rng.integers(2**32))
        levels = np.empty((self.n_levels, self.n_codes, rows.shape[1]), rows.dtype)
        with counting_problems("Quantizer", self.n_levels * self.n_parts, self.verbose) as show:
            n_done = 0
            for level, columns in itertools.product(levels, _parts_by_width(bounds)):
                parts = [rows[:, own] for own in columns]
                own_weights = None if weights is None else [weights] * len(parts)
                job = ManyFit(parts, own_weights, self.n_codes, "euclidean", seed, "codes")
                fits = job.run(run.workers, lambda count, before=n_done: show(before + count))  # type: ignore[misc]
                for own, centers, labels in zip(columns, fits.centers, fits.labels, strict=True):
                    level[:, own] = centers
                    rows[:, own] -= centers[labels]
                n_done += len(parts)
        self.__dict__.pop("feature_names_in_", None)
        self.__dict__.update(vars(twin))
        self._keep(levels, bounds)
        return self

    def transform(self, X: Any) -> Any:
        """Return each row's codes.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Anything that `KMeans.predict` takes. Dask input gives a lazy result.

        Returns
        -------
        ndarray of shape (n_samples, n_levels * n_parts)
            In the smallest unsigned type that holds them.
        """
        if not self.__sklearn_is_fitted__():
            check_is_fitted(self)
        rows = self._validated(X, reset=False)
        if is_dask(rows):
            chunks = rows.chunks[0], (self._n_features_out,)
            job = partial(_codes_of, self._books, workers=SERIAL)
            return rows.rechunk({1: -1}).map_blocks(
                job, chunks=chunks, meta=np.empty((0, 0), _code_type(self._books))
            )
        return _codes_of(self._books, rows, Workers(self.n_threads))

    def inverse_transform(self, X: Any) -> np.ndarray:
        """Return the rows that some codes stand for.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_levels * n_parts)
            Codes, as `transform` gives them.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
        """
        check_is_fitted(self)
        codes, parts = self._checked_codes(X), list(pairwise(self._bounds))
        rows = np.zeros((len(codes), self._levels.shape[2]), self._levels.dtype)
        for block in row_blocks(rows):
            for place, book in enumerate(self.codebooks_):
                rows[block, slice(*parts[place % len(parts)])] += book[codes[block, place]]
        return rows

    @property
    def codebooks_(self) -> list[np.ndarray]:
        """The codebook of each column of the codes."""
        check_is_fitted(self)
        return [book for own in self._levels for book in np.split(own, self._bounds[1:-1], axis=1)]

    def _checked_codes(self, X: Any) -> np.ndarray:
        codes, n_codes = np.asarray(plain_array(X)), self._levels.shape[1]
        if (
            codes.ndim != 2
            or codes.shape[1] != self._n_features_out
            or codes.dtype.kind not in "iuf"
        ):
            raise ValueError(
                f"Expected rows of {self._n_features_out} codes, but got {codes.dtype} values of "
                f"the shape {codes.shape}."
            )
        is_code = (codes >= 0) & (codes < n_codes)
        if codes.dtype.kind == "f":
            is_code &= codes == np.floor(codes)
        for row, place in np.argwhere(~is_code)[:1]:
            raise ValueError(
                f"Row {row}, column {place} (counting from 0) holds {codes[row, place]}, but the "
                f"codes are the whole numbers from 0 to {n_codes - 1}."
            )
        return codes.astype(np.intp) if codes.dtype.kind == "f" else codes

    def _validated(self, X: Any, reset: bool) -> Any:
        """Return rows that can be sliced. Those on disk or in Dask are not read."""
        is_ready = type(X) is np.ndarray and X.ndim == 2 and X.size and X.dtype in ROW_TYPES
        is_ready = is_ready and not reset and not hasattr(self, "feature_names_in_")
        if is_ready and X.shape[1] == self.n_features_in_:
            return X  # validate_data takes longer than coding a row
        X = unwrapped(X)
        if is_dask(X) or (is_on_disk(X) and len(X.shape) == 2):
            rows = as_dask_array(X) if is_dask(X) else X
            if rows.ndim != 2:
                raise ValueError(f"Expected a 2D array of rows, but got {rows.ndim} dimensions.")
            header = X.head(1) if hasattr(X, "columns") else np.empty((1, rows.shape[1]))
            validate_data(self, header, reset=reset, skip_check_array=True)
            return rows
        options = {"accept_sparse": "csr", "dtype": list(ROW_TYPES), "ensure_all_finite": False}
        return validate_data(self, in_memory(as_vectors(X)), reset=reset, **options)

    def _sample(self, rows: Any, given: Any, run: Run) -> tuple[np.ndarray, np.ndarray | None]:
        """Return a copy of the rows to train on, having checked them all, and their weights."""
        n_rows, most = rows.shape[0], max(_FEWEST_SAMPLED_ROWS, _ROWS_PER_CODE * self.n_codes)
        weights = as_weights(given, n_rows)
        picks = np.arange(n_rows) if weights is None else np.flatnonzero(weights)
        if not len(picks):
            raise ValueError("X has no rows, or every weight is zero.")
        if len(picks) > most:
            picks = np.sort(run.rng.choice(picks, most, replace=False))
        sample: np.ndarray = np.empty((len(picks), rows.shape[1]), center_type(rows))
        for start, block in _blocks(rows):
            own = slice(*np.searchsorted(picks, [start, start + len(block)]))
            sample[own] = block[picks[own] - start]
        return sample, None if weights is None else weights[picks]

    def _keep(self, levels: np.ndarray, bounds: np.ndarray) -> None:
        levels.flags.writeable = False
        self._levels, self._bounds, self._books = levels, bounds, lay_out(levels, bounds)

    @property
    def _n_features_out(self) -> int:
        return len(self._levels) * (len(self._bounds) - 1)

    def _saved_model(self) -> FittedModel:
        n_levels, n_codes, n_columns = self._levels.shape
        shape = {"n_codes": n_codes, "n_parts": len(self._bounds) - 1, "n_levels": n_levels}
        names = getattr(self, "feature_names_in_", None)
        columns = None if names is None else list(names)
        return FittedModel("", shape, self._levels.reshape(-1, n_columns), columns)

    def _adopt(self, model: FittedModel) -> None:
        n_rows, self.n_features_in_ = model.centers.shape
        if n_rows != self.n_levels * self.n_codes or self.n_parts > self.n_features_in_:
            raise ValueError("its centres do not fit its n_codes, n_parts and n_levels")
        if model.columns is not None:
            self.feature_names_in_ = np.array(model.columns, dtype=object)
        levels = model.centers.reshape(self.n_levels, self.n_codes, -1)
        self._keep(levels, _part_bounds(self.n_features_in_, self.n_parts))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in super().__getstate__().items() if name != "_books"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "_levels" in state:
            self._keep(self._levels, self._bounds)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_books")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype, tags.input_tags.sparse = [], True
        return tags


def _parts_by_width(bounds: np.ndarray) -> list[list[slice]]:
    """Return the parts' columns, in groups that can be fitted together."""
    parts = [slice(*ends) for ends in itertools.pairwise(bounds)]
    return [
        [own for own in parts if own.stop - own.start == width]
        for width in np.unique(np.diff(bounds))
    ]


def _part_bounds(n_columns: int, n_parts: int) -> np.ndarray:
    width, n_wider = divmod(n_columns, n_parts)
    return np.arange(n_parts + 1) * width + np.arange(n_parts + 1).clip(max=n_wider)


def _code_type(books: Codebooks) -> np.dtype:
    return np.min_scalar_type(books.n_codes - 1)


def _blocks(rows: Any) -> Iterator[tuple[int, np.ndarray]]:
    """Yield checked dense rows, each block with the number of its first."""
    if is_dask(rows):
        blocks: Any = map(np.asarray, rows.rechunk({1: -1}).blocks)
    else:
        is_whole = type(rows) is np.ndarray and rows.flags.c_contiguous
        blocks = [rows] if is_whole else (rows[block] for block in row_blocks(rows))
    start = 0
    for block in blocks:
        block = as_rows(block.toarray() if is_sparse(block) else block)
        check_finite(block, start)
        yield start, block
        start += len(block)


def _codes_of(books: Codebooks, rows: Any, workers: Workers) -> np.ndarray:
    n_levels = len(books.values) // (books.n_codes * rows.shape[1])
    codes = np.empty((rows.shape[0], n_levels * (len(books.bounds) - 1)), _code_type(books))
    for start, block in _blocks(rows):
        encode(frozen(block), books, codes[start : start + len(block)], workers)
    return codes

"""Small jobs on generated data, which between them call the kernels and so get them compiled."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from centroidal import image
from centroidal._chunks.chunks import Chunk
from centroidal._engine.compile.kernel import frozen
from centroidal._engine.compile.threads import SERIAL
from centroidal._engine.data.dataset import Dataset, Shape
from centroidal._engine.data.distances import distance_table
from centroidal._engine.data.rows import center_type, is_sparse
from centroidal._engine.data.run import Run
from centroidal._engine.scan.codes import encode, lay_out
from centroidal._engine.scan.prepared import PreparedCenters
from centroidal._engine.scan.pruned_scan import PrunedScanner
from centroidal._fit.kmeans import carry_out, fit_kmeans
from centroidal._fit.many import ManyFit
from centroidal._fit.stream import Stream
from centroidal._methods.far_groups import with_far_groups
from centroidal._plan.planner import plan_fit
from centroidal._plan.settings import KMeansSettings
from centroidal._public import public

Job = Callable[[], Any]

_FLOATS = np.float64, np.float32
_OTHER_ROW_TYPES = np.float16, np.uint8, np.int8


def common_jobs() -> Iterator[Job]:
    """Yield what a wheel holds compiled, in the order that people meet it.

    These need neither scikit-learn nor polars, which a build would first have to install.
    """
    yield from _default_fits(_FLOATS)
    picture = _picture()[..., :3]
    yield partial(_measure_directly, picture[0], 2)
    yield partial(image.palette, picture, 4)
    yield partial(image.quantize, picture[:8, :8], 16)
    yield from (partial(image.quantize, picture, 256, dither=dither) for dither in (False, True))
    yield from (partial(_fit_many, n_columns) for n_columns in (1, 2))
    yield from (partial(_encode, dtype) for dtype in _FLOATS)


def rare_jobs() -> Iterator[Job]:
    """Yield the jobs that reach the remaining kernels."""
    yield from _default_fits(_OTHER_ROW_TYPES)
    yield from _rare_fits()
    yield from (partial(_encode, dtype) for dtype in _OTHER_ROW_TYPES)
    yield from _other_estimators()
    picture = _picture()
    for pixels in picture, picture[..., :3], picture[..., 0]:
        yield from (partial(image.quantize, pixels, 16, dither=dither) for dither in (False, True))
        yield from (partial(job, pixels, 4) for job in (image.palette, image.segment))
    yield partial(image.block_codebook, picture[..., :3], 16)


def _noise(n_rows: int, n_columns: int, dtype: type) -> np.ndarray:
    return np.random.default_rng(0).uniform(0, 100, (n_rows, n_columns)).astype(dtype)


def _fit_many(n_columns: int) -> None:
    ManyFit(_noise(40, n_columns, np.float64)[None], None, 3, "euclidean", 0).run(SERIAL, int)


def _encode(dtype: type) -> None:
    books = lay_out(_noise(4, 2, np.float64)[None], np.arange(3))
    encode(frozen(_noise(4, 2, dtype)), books, np.empty((4, 2), np.uint8), SERIAL)


def _picture() -> np.ndarray:
    return np.random.default_rng(0).integers(256, size=(96, 96, 4), dtype=np.uint8)


def _use(rows: Any, k: int | str, max_time: float | None = None, **settings: Any) -> None:
    """Fit, predict, transform and score, as `KMeans` does."""
    run = Run(0, max_time=max_time)
    settings.setdefault("max_iter", 3)
    centers = fit_kmeans(Dataset(rows), KMeansSettings(k, **settings), run).centers
    prepared = PreparedCenters(centers)
    for some in rows, rows[:1]:
        prepared.labels(some, run.workers)
        prepared.distances(some, run.workers)
        prepared.error(some, None, run.workers)
        for count in 1, len(centers):
            prepared.nearest(some, count, run.workers)
    if not is_sparse(rows):  # a model meets rows of the other float type too
        for dtype in _FLOATS:
            PreparedCenters(centers.astype(dtype)).labels(rows[:1], run.workers)


def _fit_as_embeddings(rows: np.ndarray, k: int) -> None:
    """Send a few rows along the route of many wide ones."""
    plan = plan_fit(Shape(50_000, 768), KMeansSettings(k, max_iter=3))
    carry_out(plan, Dataset(rows), "k-means++", Run(0))


def _fit_many_clusters(rows: np.ndarray, k: int) -> None:
    """Send a few rows through the pruned scan, and along the route of many rows."""
    PreparedCenters(rows[:200]).nearest(rows, 4, Run(0).workers)
    PrunedScanner(rows[:k]).scan(frozen(rows), np.empty((len(rows), 1), np.int32))
    plan = plan_fit(Shape(50_000, rows.shape[1]), KMeansSettings(k, max_iter=3))
    carry_out(plan, Dataset(rows), "k-means++", Run(0))


def _measure_directly(rows: np.ndarray, k: int) -> None:
    """Reach the kernels that only near ties need."""
    centers = rows[:k].astype(np.float64)
    PreparedCenters(centers).bounds(frozen(rows), SERIAL)
    distance_table(rows, centers)


def _fit_on_axes(rows: np.ndarray, k: int) -> None:
    """Leave few columns that vary, so that principal axes hold them all."""
    rows = rows.copy()
    rows[:, 8:] = 0
    _use(rows, k)
    dataset, labels = Dataset(rows), np.zeros(len(rows), np.int32)
    centers = dataset.take(slice(k))
    with_far_groups(dataset, centers, np.ones(k), dataset.distances(centers, labels), SERIAL)


def _stream(rows: np.ndarray, k: int) -> None:
    stream = Stream(rows.shape[1], center_type(rows), "euclidean", np.random.default_rng(0))
    for batch in np.array_split(rows[np.argsort(rows[:, 0])], 4):
        stream.add(Chunk(batch), KMeansSettings(k, max_iter=3), Run(0))
    stream.as_plain()


def _fit_by_cosine(rows: np.ndarray, k: int) -> None:
    fit_kmeans(Dataset(rows, metric="cosine"), KMeansSettings(k, max_iter=3), Run(0))


def _default_fits(dtypes: tuple[type, ...]) -> Iterator[Job]:
    """Yield a fit for each route of the default method, for each type of row."""
    fits: tuple[tuple[Callable[..., None], int, int, int | str], ...] = (
        (_use, 150, 4, 3),  # a race on all rows
        (_use, 2000, 2, 30),  # a race on tree cells
        (_use, 4000, 2, 70),  # shrinking on tree cells
        (_use, 8000, 10, 3),  # a race on samples
        (_use, 900, 8, 140),  # shrinking on all rows
        (_use, 150, 4, "auto"),
        (_use, 1200, 64, 140),  # short lists, in bytes where the processor can
        (_use, 3000, 10, 140),  # short lists in float32
        (_use, 16_000, 64, 20),  # moves and shrinking that threads share
        (_fit_as_embeddings, 1000, 96, 20),  # mini-batches
        (_fit_many_clusters, 1000, 64, 40),
        (_use, 20, 2000, 3),  # in the space that the rows span
        (_fit_by_cosine, 60, 8, 3),
        (_use, 500, 1, 3),  # the exact optimum
        (partial(_use, effort="low", max_iter=30), 2000, 16, 40),
        (_measure_directly, 4, 3, 2),
        (_fit_on_axes, 1000, 128, 20),
        (_stream, 4000, 8, 40),
    )
    for job, n_rows, n_columns, k in fits:
        yield from (partial(job, _noise(n_rows, n_columns, dtype), k) for dtype in dtypes)


def _rare_fits() -> Iterator[Job]:
    from scipy import sparse

    for dtype in _FLOATS + _OTHER_ROW_TYPES:
        for shape in (100, 2), (2000, 2), (200, 16), (2000, 16), (2000, 64):
            yield partial(_use, _noise(*shape, dtype), "auto")
            yield partial(_use, _noise(*shape, dtype), 30, effort="high", max_time=0.5)
        yield partial(_use, _noise(2000, 2, dtype), 30, algorithm="kd-center")
    noise = _noise(2000, 64, np.float64)
    for dtype in _FLOATS:
        # Clusters this tight and far apart need the float64 tiles.
        yield partial(_use, (noise + 1e6 * (np.arange(2000) % 30)[:, None]).astype(dtype), 60)
        for index_type in np.int32, np.int64:
            thin = sparse.csr_array((noise * (noise > 90)).astype(dtype))
            thin.indices, thin.indptr = (a.astype(index_type) for a in (thin.indices, thin.indptr))
            yield partial(_use, thin, 30)


def _other_estimators() -> Iterator[Job]:
    from centroidal import baselines

    names = (
        "PNN",
        "IterativeShrinking",
        "RandomSwap",
        "GeneticKMeans",
        "DynamicLocalSearch",
        "XMeans",
        "BalancedKMeans",
    )
    kinds = [public(name) for name in names]
    for kind in kinds + [getattr(baselines, name) for name in baselines.__all__]:
        yield from (partial(kind().fit, _noise(600, 2, dtype)) for dtype in _FLOATS)

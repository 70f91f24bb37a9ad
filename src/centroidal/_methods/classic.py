"""Classic k-means: seed, then Lloyd's algorithm."""

from typing import Any

import numpy as np

from centroidal._engine.data.dataset import Dataset
from centroidal._engine.data.rows import check_finite, plain_array
from centroidal._engine.data.run import Run
from centroidal._engine.data.sampling import random_rows
from centroidal._engine.moves.seeding import greedy_trials, kmeans_plusplus
from centroidal._engine.moves.sketch import dense_view
from centroidal._plan.settings import Init


def checked_centers(centers: Any, n_clusters: int, dataset: Dataset) -> np.ndarray:
    """Return given starting centres as float64, or say what is wrong with them."""
    given = centers.toarray() if hasattr(centers, "toarray") else plain_array(centers)
    centers = np.array(given, np.float64)
    for axis, what, wanted in ((0, "clusters", n_clusters), (1, "features", dataset.n_columns)):
        if centers.ndim != 2 or centers.shape[axis] != wanted:
            raise ValueError(
                f"The shape of the initial centers {centers.shape} does not match the number of "
                f"{what}{' of the data' * axis} {wanted}."
            )
    try:
        check_finite(centers)
    except ValueError as error:
        raise ValueError(f"init: {error}") from None
    return centers


def starting_centers(
    dataset: Dataset, n_clusters: int, init: Init, run: Run, sketch_rows: int = 0
) -> np.ndarray:
    """Return the centres that ``init`` gives. Sparse rows are seeded through a sketch."""
    if callable(init):
        random_state = np.random.RandomState(run.rng.integers(2**32))
        init = init(dataset.values, n_clusters, random_state=random_state)
    if not isinstance(init, str):
        return checked_centers(init, n_clusters, dataset)
    if init == "random":
        return dataset.take(random_rows(dataset, n_clusters, run.rng))
    view = dense_view(dataset, sketch_rows, run.rng)
    picks = kmeans_plusplus(view.dataset, n_clusters, run, greedy_trials(n_clusters))[0]
    return dataset.take(picks if view.picks is None else view.picks[picks])

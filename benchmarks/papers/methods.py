"""The papers' methods as estimators, and their kept fits to the public sets."""

import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.base import BaseEstimator, ClusterMixin, clone
from sklearn.exceptions import ConvergenceWarning

from benchmarks.common import K, mse, public_set, timed
from benchmarks.papers.lab import SMALLER, Lab
from centroidal import KMeans, XMeans

S_SETS = ("s1", "s2", "s3", "s4")
BIRCH_SETS = ("birch1", "birch2", "birch3")
UNITS = dict.fromkeys((*S_SETS, "birch1", "birch3"), 1e8) | {"birch2": 1e6, "europe": 1e6}


class Method(NamedTuple):
    name: str  # the key of its kept fits
    estimator: Any
    n_runs: int = 1
    is_smaller: bool = False
    quick_rows: int = 10_000  # quick mode skips larger sets

    @property
    def mark(self) -> str:
        return SMALLER * self.is_smaller


@dataclass(repr=False, eq=False)
class HeldXMeans(ClusterMixin, BaseEstimator):
    """Pelleg and Moore's X-means from k/2 up to k, with forced cuts if the BIC stops short."""

    n_clusters: int = 8
    random_state: int | None = None

    def fit(self, X: np.ndarray, y: None = None) -> Self:
        k, half = self.n_clusters, max(1, self.n_clusters // 2)
        model = XMeans((half, k), variant="pelleg-moore", merge=False, initial_clusters=half)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            model.set_params(random_state=self.random_state).fit(X)
            if model.n_clusters_ < k:
                model.set_params(k_range=(k, k), initial_clusters=model.n_clusters_).fit(X)
        self.cluster_centers_, self.labels_ = model.cluster_centers_, model.labels_
        self.predict = model.predict
        return self


def kmeans(**options: Any) -> KMeans:
    """Return plain k-means, from random rows until it converges."""
    return KMeans(**{"effort": "low", "init": "random", "n_init": 1, "tol": 0} | options)


def configured(estimator: Any, k: int | None = None, seed: int = 0) -> Any:
    """Return a copy with this seed, and with k clusters if k is given."""
    changes: dict[str, Any] = {"random_state": seed} if hasattr(estimator, "random_state") else {}
    if k is not None:
        changes |= {"n_clusters": k}
    return clone(estimator).set_params(**changes)


def fits(lab: Lab, method: Method, name: str) -> Any:
    """Return each run's MSE, in the papers' unit, and its centres."""
    rows = public_set(name)

    def compute() -> dict[str, list[Any]]:
        models = (configured(method.estimator, K[name], seed) for seed in range(method.n_runs))
        centers = [model.fit(rows).cluster_centers_ for model in models]
        return {"mse": [mse(rows, c) / UNITS.get(name, 1) for c in centers], "centers": centers}

    return lab.cell(("fits", method.name, name), compute, slow=len(rows) > method.quick_rows)


def mean_error(runs: dict[str, list[Any]]) -> float:
    return float(np.mean(runs["mse"]))


def best_error(runs: dict[str, list[Any]]) -> float:
    return min(runs["mse"])


def seconds(lab: Lab, method: Method, name: str) -> Any:
    """Return the time of one run."""
    rows = public_set(name)

    def compute() -> float:
        configured(method.estimator, 8).fit(rows[::20])  # loads the kernels
        model = configured(method.estimator, K[name])
        return timed(lambda _: model.fit(rows), 1, warm_up=False).seconds

    is_slow = len(rows) > method.quick_rows
    return lab.cell(("seconds", method.name, name), compute, slow=is_slow, timed=True)

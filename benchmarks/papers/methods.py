"""The papers' methods as estimators, and their kept fits to the public sets."""

import functools
import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.base import BaseEstimator, ClusterMixin, clone
from sklearn.cluster import kmeans_plusplus
from sklearn.exceptions import ConvergenceWarning

from benchmarks.common import K, mse, public_set, timed
from benchmarks.papers.lab import Lab, numbers
from centroidal import KMeans, XMeans

S_SETS = ("s1", "s2", "s3", "s4")
BIRCH_SETS = ("birch1", "birch2", "birch3")
UNITS = dict.fromkeys((*S_SETS, "birch1", "birch3"), 1e8) | {"birch2": 1e6, "europe": 1e6}
# Rough CPU seconds of a cell on an s set, bridge, a birch set and europe. Others take a few.
_SECONDS = numbers("""
    FCM:             0  60  120   -
    RLS:             0   0   60 100
    Split-and-merge: 0   0   20   -
    SR:              0  25   35   -
    GKM:             0 720  900   -
    GA:              0  15   20  60
    GAIS (long):    10 300 2400   -
    GAIS runs:       -  75    -   -
    k-means runs:    -  60    -   -
    RKM:             0  10   10  60
    KM++:            0  15   20  90
""")


class Method(NamedTuple):
    name: str  # the key of its recorded results
    estimator: Any
    n_runs: int = 1

    def cost(self, name: str) -> float:
        """Return the estimated seconds of all its runs on a set."""
        size = ("s", "bridge", "birch", "europe").index(name.rstrip("1234"))
        return _SECONDS.get(self.name, [0] * 4)[size]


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


def plain_plusplus(rows: np.ndarray, k: int, random_state: Any) -> np.ndarray:
    """Seed as Arthur and Vassilvitskii do: one draw for each centre, where ours tries several."""
    return kmeans_plusplus(rows, k, random_state=random_state, n_local_trials=1)[0]


def configured(estimator: Any, k: int | None = None, seed: int = 0) -> Any:
    """Return a copy with this seed, and with k clusters if k is given."""
    changes: dict[str, Any] = {"random_state": seed} if hasattr(estimator, "random_state") else {}
    if k is not None:
        changes |= {"n_clusters": k}
    return clone(estimator).set_params(**changes)


def fitted_centers(lab: Lab, method: Method, name: str) -> list[np.ndarray]:
    """Return the centres of each run."""

    def fit(seed: int) -> np.ndarray:
        return configured(method.estimator, K[name], seed).fit(public_set(name)).cluster_centers_

    return [
        lab.centers((method.name, name, str(seed)), functools.partial(fit, seed))
        for seed in range(method.n_runs)
    ]


def errors(lab: Lab, method: Method, name: str) -> Any:
    """Return the MSE of each run, in the papers' unit."""

    def compute() -> list[float]:
        runs = fitted_centers(lab, method, name)
        return [mse(public_set(name), centers) / UNITS.get(name, 1) for centers in runs]

    return lab.cell(("mse", method.name, name), compute, method.cost(name))


def seconds(lab: Lab, method: Method, name: str) -> Any:
    """Return the time of one run."""

    def compute() -> float:
        rows = public_set(name)
        configured(method.estimator, 8).fit(rows[::20])  # loads the kernels
        model = configured(method.estimator, K[name])
        return timed(lambda _: model.fit(rows), 1, warm_up=False).seconds

    cost = method.cost(name) / method.n_runs
    return lab.cell(("seconds", method.name, name), compute, cost, timed=True)

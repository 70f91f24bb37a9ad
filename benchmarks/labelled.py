"""Finding k on sets with known classes, beside the loops that users write with scikit-learn."""

import functools
import warnings
from typing import NamedTuple

import numpy as np
from sklearn import cluster, metrics, mixture

from benchmarks.common import DATA, row, run_parts, table
from centroidal import KMeans

# The usual loop ends at the first. The second covers every set's number of classes.
USUAL_MOST, WIDE_MOST = 12, 50
# The loop over mixtures ends after this many k without a lower BIC.
PATIENCE = 8

warnings.filterwarnings("ignore", ".*limit")


class Labelled(NamedTuple):
    kind: str
    name: str
    is_held_out: bool
    rows: np.ndarray
    classes: np.ndarray


@functools.cache
def labelled_sets() -> list[Labelled]:
    """Return the sets. Every third of each kind, by name, played no part in tuning."""
    sets = []
    for kind in "drawn", "real":
        for number, path in enumerate(sorted((DATA / "labelled" / kind).glob("*.txt"))):
            values = np.loadtxt(path)
            rows, classes = values[:, :-1].copy(), values[:, -1].astype(int)
            sets.append(Labelled(kind, path.stem, number % 3 == 2, rows, classes))
    if not sets:
        raise SystemExit("Set CENTROIDAL_DATA to a folder with labelled/drawn and labelled/real.")
    return sets


def _mixture_labels(rows: np.ndarray) -> np.ndarray:
    best, least = mixture.GaussianMixture(), np.inf
    for k in range(1, WIDE_MOST + 1):
        model = mixture.GaussianMixture(k, random_state=0).fit(rows)
        if (bic := model.bic(rows)) < least:
            best, least = model, bic
        if k >= best.n_components + PATIENCE:
            break
    return best.predict(rows)


def _labels_by_method(rows: np.ndarray) -> dict[str, np.ndarray]:
    fits = {k: cluster.KMeans(k, random_state=0).fit_predict(rows) for k in range(2, WIDE_MOST + 1)}
    distances = metrics.pairwise_distances(rows)
    silhouettes = {
        k: metrics.silhouette_score(distances, fits[k], metric="precomputed") for k in fits
    }
    labels = {
        f'`"{criterion}"`': KMeans("auto", criterion=criterion, random_state=0).fit_predict(rows)
        for criterion in ("auto", "gaps")
    }
    for most in USUAL_MOST, WIDE_MOST:
        best = max(range(2, most + 1), key=silhouettes.__getitem__)
        labels[f"silhouette loop, k to {most}"] = fits[best]
    labels[f"Calinski-Harabasz loop, k to {WIDE_MOST}"] = max(
        fits.values(), key=lambda fit: metrics.calinski_harabasz_score(rows, fit)
    )
    return labels | {"Gaussian mixture, lowest BIC": _mixture_labels(rows)}


def _scores(each: Labelled) -> dict[str, tuple[int, float]]:
    return {
        method: (len(np.unique(labels)), metrics.adjusted_rand_score(each.classes, labels))
        for method, labels in _labels_by_method(each.rows).items()
    }


def each_set() -> None:
    """Print each method's k and adjusted Rand index against the classes."""
    for number, each in enumerate(labelled_sets()):
        scores = _scores(each)
        if not number:
            table("set", "classes", *(f"{method}: k, ARI" for method in scores))
        cells = (f"{k}, {ari:.2f}" for k, ari in scores.values())
        row(each.name + " (held out)" * each.is_held_out, len(np.unique(each.classes)), *cells)


def quality() -> None:
    """Print the means of the adjusted Rand index against the classes."""
    sets, results = labelled_sets(), []
    for each in sets:
        found = _scores(each)
        ks, aris = zip(*found.values(), strict=True)
        results.append([aris, np.equal(ks, len(np.unique(each.classes)))])
    is_real, is_held_out = np.array([(each.kind == "real", each.is_held_out) for each in sets]).T
    parts = {
        "synthetic": ~is_real,
        "real": is_real,
        "tuning": ~is_held_out,
        "held out": is_held_out,
    }
    table("mean ARI (sets with the right k)", *(f"{n}: {p.sum()}" for n, p in parts.items()))
    for method, (ari, is_right) in zip(found, np.transpose(results), strict=True):
        row(method, *(f"{ari[p].mean():.3f} ({is_right[p].sum():.0f})" for p in parts.values()))


if __name__ == "__main__":
    run_parts([quality, each_set], __doc__)

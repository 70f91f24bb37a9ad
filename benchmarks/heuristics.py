"""What each heuristic earns: the results with that one turned off."""

import contextlib
import math
import time
from typing import Any
from unittest import mock

import numpy as np
from sklearn.metrics import adjusted_rand_score

from benchmarks.common import K, public_set, row, run_parts, table
from benchmarks.labelled import labelled_sets
from centroidal import KMeans, TableKMeans
from centroidal._selection import descent, gaps
from centroidal._tables.features.encoders import number
from centroidal._tables.fit import choice_of_k

_PUBLIC = "s3", "s4", "a2", "a3", "d31", "unbalance", "birch1", "birch2"
_NOTHING = "nothing", None, "", None


def _patched(owner: Any, name: str, value: Any) -> Any:
    return contextlib.nullcontext() if owner is None else mock.patch.object(owner, name, value)


def search_over_k() -> None:
    table(
        "without",
        "ARI: tuning sets",
        "held out",
        f"right k on {len(_PUBLIC)} public sets",
        "their ms",
    )
    for name in _PUBLIC:
        KMeans("auto").fit(public_set(name))
    for title, *patch in (
        _NOTHING,
        ("the knee", descent, "_LEAST_JUMP", math.inf),
        ("leaps", descent, "_LEAP", 1.0),
        ("strides", descent, "_STRIDE", 0.9),
        ("widening", descent, "_wants_more", lambda *_: False),
        ("polishing", descent, "_MOST_CLOSER_LOOKS", 0),
        ("the gap's penalty at small k", gaps, "_SMALL_K_PENALTY", 0.0),
        ("the gap's penalty for small clusters", gaps, "_SMALL_CLUSTER_PENALTY", 0.0),
        ("deeper dips over many columns", gaps, "_MANY_COLUMNS", 10**6),
    ):
        found: dict[bool, list[float]] = {False: [], True: []}
        with _patched(*patch):
            for each in labelled_sets():
                labels = KMeans("auto", random_state=0).fit_predict(each.rows)
                found[each.is_held_out].append(adjusted_rand_score(each.classes, labels))
            started = time.perf_counter()
            n_right = sum(KMeans("auto").fit(public_set(n)).n_clusters_ == K[n] for n in _PUBLIC)
        means = (f"{np.mean(own):.3f}" for own in found.values())
        row(title, *means, n_right, round(1e3 * (time.perf_counter() - started)))


def raw_tables() -> None:
    """Cluster the real labelled sets as they are, and with each column made log-normal."""
    from skrub import SquashingScaler

    sets = [each for each in labelled_sets() if each.kind == "real" and each.rows.shape[1] <= 40]

    def mean_aris(prepare: Any) -> list[str]:
        aris = [
            [
                adjusted_rand_score(
                    each.classes, TableKMeans(random_state=0).fit_predict(prepare(rows))
                )
                for rows in (each.rows, np.exp(each.rows))
            ]
            for each in sets
        ]
        return [f"{mean:.3f}" for mean in np.mean(aris, axis=0)]

    no_log = number, "log_scale", lambda _: (0.0, 0.0)
    table("without", f"ARI on {len(sets)} real sets", "made skewed")
    for title, *patch in (
        _NOTHING,
        ("a cost for each cluster", choice_of_k, "_CLUSTER_COST", 0.0),
        ("preferring more than two", choice_of_k, "_STRONG_SILHOUETTE", -1.0),
        ("the log scale", *no_log),
    ):
        with _patched(*patch):
            row(title, *mean_aris(np.asarray))
    with _patched(*no_log):
        row(
            "the log scale, but with skrub's `SquashingScaler`",
            *mean_aris(SquashingScaler().fit_transform),
        )


if __name__ == "__main__":
    run_parts([search_over_k, raw_tables], __doc__)

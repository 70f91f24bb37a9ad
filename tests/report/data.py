"""Results to report on."""

from dataclasses import replace

import numpy as np

from centroidal._report.numeric import NumericResult


def findings_of(rows, labels, **details):
    labels = np.asarray(labels)
    centers = np.array([rows[labels == label].mean(axis=0) for label in range(labels.max() + 1)])
    plain = NumericResult(
        source="rows.csv",
        command="centroidal fit rows.csv",
        columns=[f"measure {number}" for number in range(rows.shape[1])],
        rows=rows,
        weights=None,
        labels=labels,
        centers=centers,
        counts=np.bincount(labels),
        cluster_weights=np.bincount(labels).astype(float),
        inertia=float(np.square(rows - centers[labels]).sum()),
    )
    return replace(plain, **details, is_weighted="weights" in details)


def customers():
    rows = np.array([[20, 1000], [22, 1200]] * 30 + [[60, 9000], [62, 9400]] * 10, dtype=float)
    return findings_of(
        rows,
        [0] * 60 + [1] * 20,
        columns=["âge", "spend"],
        scores={1: 9.0, 2: 1.0, 3: 1.1},
        close_runner_up=3,
        left_out={"customer": "an identifier"},
        n_unlabelled=4,
        notices=["skipped 1 row above the data"],
    )

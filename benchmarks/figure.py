"""Draw the README's picture: scikit-learn's clusters beside ours, on birch1."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from sklearn import cluster

from benchmarks.common import public_set, true_centers
from centroidal import KMeans
from centroidal._comparison.matching import match_centers


def main() -> None:
    rows, truth = public_set("birch1"), true_centers("birch1")
    assert truth is not None
    figure, axes = plt.subplots(1, 2, figsize=(8, 4.1), layout="constrained")
    for ax, (name, kind) in zip(
        axes, {"scikit-learn": cluster.KMeans, "centroidal": KMeans}.items(), strict=True
    ):
        model = kind(100, random_state=0).fit(rows)
        colors = plt.get_cmap("tab20")(np.random.default_rng(0).permutation(100) % 20)
        ax.scatter(*rows[::3].T, s=1, c=colors[model.labels_[::3]], alpha=0.5, linewidths=0)
        ax.scatter(*model.cluster_centers_.T, s=9, c="black")
        matching = match_centers(model.cluster_centers_, truth)
        missed = truth[matching.orphans_b]
        spare = model.cluster_centers_[matching.orphans_a]
        for points, marker, label in (
            (missed, "o", "a cluster without a centre"),
            (spare, "s", "a centre too many"),
        ):
            ax.scatter(*points.T, s=190, marker=marker, fc="none", ec="crimson", lw=2, label=label)
        ax.set(title=f"{name}: {len(missed)} of 100 clusters misplaced", aspect="equal")
        ax.set_axis_off()
    figure.legend(
        *axes[0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=2,
        frameon=False,
        markerscale=0.7,
    )
    figure.savefig(Path(__file__).parents[1] / "docs" / "images" / "birch1.png", dpi=100)


if __name__ == "__main__":
    main()

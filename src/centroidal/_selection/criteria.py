"""Criteria for the number of clusters. Lower is better."""

import math

CRITERIA = ("auto", "f-ratio", "davies-bouldin", "calinski-harabasz", "silhouette", "bic")


def f_ratio(n_clusters: int, error: float, total_error: float) -> float:
    """Return k times the error within clusters over the error between them."""
    between = total_error - error
    return n_clusters * error / between if n_clusters > 1 and between > 0 else math.inf

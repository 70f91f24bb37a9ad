"""Slow, plain NumPy versions of what the kernels do."""

import numpy as np


def squared_distances(rows, centers):
    return np.square(np.asarray(rows, float)[:, None] - np.asarray(centers, float)).sum(axis=2)


def means(rows, weights, labels):
    return np.array(
        [np.average(rows[labels == c], 0, weights[labels == c]) for c in np.unique(labels)]
    )


def error(rows, weights, labels):
    places = np.unique(labels, return_inverse=True)[1]
    return weights @ np.square(rows - means(rows, weights, labels)[places]).sum(axis=1)


def lloyd(rows, weights, centers, n_steps):
    for _ in range(n_steps):
        centers = means(rows, weights, squared_distances(rows, centers).argmin(axis=1))
    return centers


def second_choices(rows, weights, labels):
    """Equation 7 of the shrinking paper."""
    names = np.unique(labels)
    sizes = np.array([weights[labels == name].sum() for name in names])
    costs = (
        squared_distances(rows, means(rows, weights, labels)) * sizes / (sizes + weights[:, None])
    )
    costs[labels[:, None] == names] = np.inf
    return names[costs.argmin(axis=1)]


def removal_cost(rows, weights, labels, seconds, cluster, is_exact):
    if is_exact:
        moved = np.where(labels == cluster, seconds, labels)
        return error(rows, weights, moved) - error(rows, weights, labels)
    centers, cost = dict(zip(np.unique(labels), means(rows, weights, labels), strict=True)), 0.0
    for row in np.flatnonzero(labels == cluster):
        size, weight = weights[labels == seconds[row]].sum(), weights[row]
        joining = np.square(rows[row] - centers[seconds[row]]).sum() * size / (size + weight)
        cost += weight * (joining - np.square(rows[row] - centers[cluster]).sum())
    return cost


def shrink(rows, weights, labels, goal, is_exact, update):
    """Figure 7 of the shrinking paper, with the updates of equations 14 to 16."""
    seconds = second_choices(rows, weights, labels)
    while len(names := np.unique(labels)) > goal:
        costs = [removal_cost(rows, weights, labels, seconds, name, is_exact) for name in names]
        removed = names[np.argmin(costs)]
        neighbours = seconds[labels == removed]
        stale = (labels == removed) | (seconds == removed)
        by_label, by_second = np.isin(labels, neighbours), np.isin(seconds, neighbours)
        stale |= {
            "minimum": False,
            "standard": by_label & by_second,
            "extensive": by_label | by_second,
        }[update]
        labels = np.where(labels == removed, seconds, labels)
        seconds = np.where(stale, second_choices(rows, weights, labels), seconds)
    return labels


def same_partition(labels_a, labels_b):
    pairs = set(zip(np.asarray(labels_a).tolist(), np.asarray(labels_b).tolist(), strict=True))
    return len(pairs) == len({a for a, _ in pairs}) == len({b for _, b in pairs})

"""Generated mixtures with known centres."""

from typing import NamedTuple

import numpy as np

SHAPES = ("gaussian", "long", "discs", "heavy tails", "rounded", "outliers")
NOISES = (
    "gaussian",
    "correlated gaussian",
    "cube",
    "rotated box",
    "heavy tails",
    "exponential",
    "log-normal",
)


class Mixture(NamedTuple):
    rows: np.ndarray
    centers: np.ndarray


def spaced_centers(k: int, n_columns: int, gap: float, rng: np.random.Generator) -> np.ndarray:
    """Draw k centres at least ``gap`` apart, in a box that is only as large as that needs."""
    centers, side = np.zeros((1, n_columns)), gap / np.sqrt(n_columns)
    while len(centers) < k:
        candidate = rng.uniform(-side, side, n_columns)
        if np.square(centers - candidate).sum(axis=1).min() >= gap**2:
            centers = np.vstack([centers, candidate])
        else:
            side *= 1 + 0.1 / (k * n_columns)
    return centers


def _noise(shape: str, size: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    noise = rng.normal(size=size)
    if shape == "long":
        axis = rng.normal(size=size[1])
        axis /= np.linalg.norm(axis)
        return (noise + 2 * np.outer(noise @ axis, axis)) / 3
    if shape == "discs":
        radii = np.sqrt(size[1] + 2) * rng.random((size[0], 1)) ** (1 / size[1])
        return noise / np.linalg.norm(noise, axis=1, keepdims=True) * radii
    if shape == "heavy tails":
        return noise / np.sqrt(rng.chisquare(4, (size[0], 1)) / 2)
    return noise


def mixture(
    k: int,
    n_columns: int,
    sizes: tuple[int, int],
    rng: np.random.Generator,
    gap: float = 10.0,
    shape: str = "gaussian",
) -> Mixture:
    """Draw clusters whose widest spread is 1, with sizes spread evenly in log between ``sizes``."""
    centers = spaced_centers(k, n_columns, gap, rng)
    counts = np.exp(rng.uniform(*np.log(sizes), k)).astype(int)
    rows = np.vstack(
        [c + _noise(shape, (n, n_columns), rng) for c, n in zip(centers, counts, strict=True)]
    )
    if shape == "rounded":
        rows = np.round(rows)
    if shape == "outliers":
        outliers = rng.uniform(rows.min(axis=0), rows.max(axis=0), (len(rows) // 50, n_columns))
        rows = np.vstack([rows, outliers])
    return Mixture(rng.permutation(rows), centers)


def random_mixture(seed: int, shape: str) -> Mixture:
    """Draw 2 to 50 clusters of 40 to 400 rows in 1 to 100 columns, 6 to 12 apart, in any unit."""
    rng = np.random.default_rng([seed, SHAPES.index(shape)])
    k, n_columns = np.exp(rng.uniform(np.log([2, 1]), np.log([51, 101]))).astype(int)
    rows, centers = mixture(k, n_columns, (40, 400), rng, rng.uniform(6, 12), shape)
    unit = 10 ** rng.uniform(-6, 6)
    return Mixture(rows * unit, centers * unit)


def random_noise(kind: str, n_rows: int, n_columns: int, seed: int) -> np.ndarray:
    """Draw rows without clusters, in any unit."""
    rng, size = np.random.default_rng([seed, NOISES.index(kind)]), (n_rows, n_columns)
    match kind:
        case "cube" | "rotated box":
            rows = rng.random(size)
        case "heavy tails":
            rows = rng.standard_t(3, size)
        case "exponential":
            rows = rng.exponential(size=size)
        case "log-normal":
            rows = rng.lognormal(size=size)
        case _:
            rows = rng.normal(size=size)
    if kind in ("correlated gaussian", "rotated box"):
        rotation = np.linalg.qr(rng.normal(size=(n_columns, n_columns)))[0]
        rows = (rows * rng.lognormal(size=n_columns)) @ rotation
    return rows * 10 ** rng.uniform(-6, 6)


def ishioka_simulation(number: int, seed: int, middle_rows: int = 100) -> np.ndarray:
    """Draw five clusters as in Ishioka's simulations: in a line, a cross, or a correlated cross.

    The paper gives the middle of a cross 100 rows, but its tables come out with 50.
    """
    rng = np.random.default_rng([number, seed])
    if number == 0:
        return np.repeat(np.arange(-1.0, 4.0), 50)[:, None] + rng.normal(0, 0.2, (250, 2))
    counts, correlation = [middle_rows, 50, 50, 50, 50], 0.5 * (number == 2)
    noise = rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], sum(counts))
    centers = np.repeat([[0, 0], [-2, 0], [2, 0], [0, 2], [0, -2]], counts, axis=0)
    return centers + noise * np.repeat([0.2, 0.3, 0.3, 0.4, 0.4], counts)[:, None]

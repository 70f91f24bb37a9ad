"""A latitude and a longitude, as one point on the sphere."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import polars as pl

from centroidal._tables.cells.levels import FEWEST_SHARING, count_levels
from centroidal._tables.cells.losses import MadeMissing, merged, value_counts
from centroidal._tables.cells.names import name_words
from centroidal._tables.cells.types import cells_of, is_text, number_values, unnamed
from centroidal._tables.features.encoders.base import Encoded, Encoder, skipped, spread_of
from centroidal._tables.features.skew import OUTLYING_SHARE, fences
from centroidal._tables.features.variable_profile import Clusters, VariableProfile
from centroidal._tables.roles.column import Column
from centroidal._tables.sampling import sample_rows
from centroidal._tables.sql.cells import SqlCells
from centroidal._tables.sql.query import Expression
from centroidal._tables.wording import counted, listed, quoted

_EARTH_KM = 6371.0
_REGION_WORDS = ("state", "region", "province", "county", "country", "district", "city", "town")
_MOST_DOTS = 5000
# A row strays from this many times the distance at which a number would be extreme.
_STRAY_FACTOR = 3
# With a larger share of the other rows in a cluster's area, its place does not tell it apart.
_MOST_INTRUDERS = 0.3
_SIDES = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")


@dataclass(frozen=True)
class PlaceEncoder(Encoder):
    """Three coordinates on a sphere of this `radius`, which gives two numbers' variance."""

    roles = ("place",)

    pair: tuple[str, ...]
    radius: float = 1.0
    # The unit vector to the middle of the rows, and the distance from it beyond which a row strays.
    reach: tuple[float, ...] = field(default=(), metadata={"is_optional": True})

    @classmethod
    def find(cls, frame: pl.DataFrame, names: list[str]) -> dict[str, list[str]]:
        def named(words: set[str], limit: float) -> dict[str, str]:
            return {
                " ".join(word for word in name_words(name) if word not in words): name
                for name in names
                if words.intersection(name_words(name))
                and (cells_of(frame, name).drop_nulls().abs() <= limit).to_numpy().mean() > 0.9
            }

        latitudes = named({"lat", "latitude", "latitud", "breitengrad"}, 90)
        longitudes = named({"lon", "lng", "long", "longitude", "longitud", "längengrad"}, 360)
        return {
            f"{rest} place".strip(): [latitudes[rest], longitudes[rest]]
            for rest in latitudes
            if rest in longitudes
        }

    @classmethod
    def fit(
        cls, name: str, columns: Sequence[Column], frame: pl.DataFrame, weights: np.ndarray | None
    ) -> Self:
        unit = cls(name, tuple(column.name for column in columns))
        if len(columns) != 2:
            raise ValueError(f"the place {quoted(name)} needs two columns: latitude and longitude")
        if np.isnan((points := unit.encode(frame).features)[:, 0]).mean() > 0.5:
            raise ValueError(
                f"most rows of {quoted(unit.pair[0])} and {quoted(unit.pair[1])} are no latitude "
                "and longitude in degrees; name the latitude first"
            )
        middle = np.nanmedian(points, axis=0)
        distances = np.linalg.norm(points - middle, axis=1)
        reach = _STRAY_FACTOR * fences(np.sort(distances[~np.isnan(distances)]))[1]
        points[distances > reach] = np.nan
        radius = 2**0.5 / spread_of(points, weights)
        return replace(unit, radius=radius, reach=(*middle.tolist(), reach))

    def widened(self, frame: pl.DataFrame, weights: np.ndarray | None, factor: float) -> Self:
        is_group = np.average(self.encode(frame).outliers, weights=weights) > OUTLYING_SHARE
        return replace(self, reach=()) if is_group else self

    @property
    def columns(self) -> tuple[str, ...]:
        return self.pair

    @property
    def features(self) -> list[str]:
        return [f"{self.name} ({axis})" for axis in "xyz"]

    def _degrees(self, frame: pl.DataFrame) -> list[np.ndarray]:
        return [number_values(cells_of(frame, name)) for name in self.pair]

    def _coordinates(self, latitude: Any, longitude: Any) -> list[Any]:
        north, east = np.radians(latitude), np.radians(longitude)
        axes = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
        is_place = _is_place(latitude, longitude)
        return [np.where(is_place, self.radius * axis, np.nan) for axis in axes]

    def encode(self, frame: pl.DataFrame) -> Encoded:
        points = np.column_stack(self._coordinates(*self._degrees(frame)))
        *middle, reach = self.reach or (0.0, np.inf)
        return Encoded(points, np.linalg.norm(points / self.radius - middle, axis=1) > reach)

    def sql(self, cells: SqlCells) -> list[Expression]:
        return self._coordinates(*map(cells.numbers, self.pair))

    def weighted(self, factor: float) -> Self:
        return replace(self, radius=self.radius * factor)

    def treatment(self, frame: pl.DataFrame) -> list[str]:
        return ["a point on the globe", *skipped(np.isnan(self.encode(frame).features[:, 0]))]

    def translated(self, other: Self, features: np.ndarray) -> np.ndarray:
        return features * self.radius / other.radius

    def notes(self, frame: pl.DataFrame) -> list[str]:
        notes = []
        if count := int(self._is_off_the_globe(frame).sum()):
            text = f"{quoted(self.name)} is off the globe, or at 0, 0, in {counted(count, 'row')}"
            notes.append(f"{text}; treated as missing")
        if strays := [str(row + 1) for row in np.flatnonzero(self.encode(frame).outliers)]:
            notes.append(
                f"{quoted(self.name)} is far from all others in the rows of data numbered "
                f"{listed(strays, 4)}, which join their nearest clusters; check them"
            )
        return notes

    def made_missing(self, frame: pl.DataFrame) -> MadeMissing:
        is_off = self._is_off_the_globe(frame)
        off = {name: value_counts(cells_of(frame, name), is_off) for name in self.pair}
        return merged(super().made_missing(frame), off)

    def _is_off_the_globe(self, frame: pl.DataFrame) -> np.ndarray:
        degrees = self._degrees(frame)
        return np.asarray(~_is_place(*degrees) & ~np.isnan(degrees).any(axis=0))

    def check(self) -> None:
        if len(self.pair) != 2 or self.radius <= 0 or len(self.reach) not in (0, 4):
            raise ValueError('must have a "pair", a "radius" above 0, and a "reach" of 4 numbers')

    def profile(self, frame: pl.DataFrame, clusters: Clusters) -> VariableProfile:
        points, is_stray = self.encode(frame)
        points = np.where(is_stray[:, None], np.nan, points / self.radius)
        labels = np.where(np.isnan(points[:, 0]), -1, clusters.labels)
        is_known = labels >= 0
        centers, regions = clusters.means(points), _regions(frame)
        centers /= np.maximum(np.linalg.norm(centers, axis=1, keepdims=True), 1e-300)
        points, labels = points[is_known], labels[is_known]
        regions = None if regions is None else regions.filter(is_known)
        mapped, traits, details = _mapped(points), [""] * len(centers), [""] * len(centers)
        reach = float(np.median(np.linalg.norm(mapped, axis=1))) if len(mapped) else 0.0
        for cluster in np.unique(labels):
            own, spot = labels == cluster, _written(centers[cluster])
            angles = np.arccos((points[own] @ centers[cluster]).clip(-1, 1))
            radius = _EARTH_KM * np.quantile(angles, 0.9)
            shares = {} if regions is None else _main_regions(regions.filter(own))
            if _lies_apart(points, own, centers[cluster]):
                side = _side(mapped[own].mean(axis=0), reach)
                traits[cluster] = f"{side} ({', '.join(shares) or spot})"
            facts = [f"centre {spot}", f"nine in ten within {radius:,.{int(radius < 10)}f} km"]
            facts += [f"{share:.0%} in {name}" for name, share in shares.items()]
            details[cluster] = "; ".join(facts)
        shown = sample_rows(len(mapped), _MOST_DOTS)
        return VariableProfile(
            self.name, traits, details, points=np.c_[_EARTH_KM * mapped, labels][shown]
        )


def _is_place(latitude: Any, longitude: Any) -> Any:
    """Say which coordinates are on the globe. 0, 0 stands for an unknown place."""
    return (abs(latitude) <= 90) & (abs(longitude) <= 360) & ~((latitude == 0) & (longitude == 0))


def _lies_apart(points: np.ndarray, is_own: np.ndarray, center: np.ndarray) -> bool:
    """Say whether the circle around three in four of a cluster's rows holds few of the others."""
    nearness = points @ center
    is_inside = nearness >= np.quantile(nearness[is_own], 0.25)
    n_others = (is_inside & ~is_own).sum()
    return bool(n_others <= _MOST_INTRUDERS * (~is_own).sum())


def _side(offset: np.ndarray, reach: float) -> str:
    """Say where a spot lies on a map whose rows are typically `reach` from its middle."""
    if np.linalg.norm(offset) < reach / 3:
        return "central"
    return _SIDES[round(np.arctan2(*offset) / np.pi * 4) % 8]


def _main_regions(regions: pl.Series) -> dict[str, float]:
    """Return the share of the commonest region, and of the next unless the first has half."""
    counts = count_levels(regions)
    main = [name for name in list(counts)[:2] if counts[name] >= FEWEST_SHARING]
    shares = [(name, counts[name] / sum(counts.values())) for name in main]
    return dict(shares[:1] if shares and shares[0][1] >= 0.5 else shares)


def _regions(frame: pl.DataFrame) -> pl.Series | None:
    """Return the column that names regions best: the first kind that the rows differ in."""
    texts = [
        unnamed(c)
        for word in _REGION_WORDS
        for c in frame
        if is_text(c) and word in name_words(c.name)
    ]
    return next((cells for cells in texts if cells.n_unique() > 1), None)


def _written(point: np.ndarray) -> str:
    north, east = np.degrees([np.arcsin(point[2].clip(-1, 1)), np.arctan2(point[1], point[0])])
    return f"{abs(north):.2f}°{'NS'[int(north < 0)]} {abs(east):.2f}°{'EW'[int(east < 0)]}"


def _mapped(points: np.ndarray) -> np.ndarray:
    """Return Lambert's equal-area projection about the points' middle, with north up."""
    middle = points.sum(axis=0) + np.array([1e-9, 0, 0])
    middle /= np.linalg.norm(middle)
    east = np.cross([0, 0, 1], middle)
    east /= np.linalg.norm(east)
    stretch = np.sqrt(2 / np.maximum(1 + points @ middle, 1e-9))
    return np.asarray(stretch[:, None] * (points @ np.array([east, np.cross(middle, east)]).T))

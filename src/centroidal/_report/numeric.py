"""The report's content for a clustering of numbers that were taken as they are."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from centroidal._comparison.rows import cluster_means, dense
from centroidal._drawing.projection import sample_by_cluster
from centroidal._engine.data.rows import is_sparse, row_blocks
from centroidal._models.lasting import segments_of
from centroidal._report.content import SAMPLE_ROWS, ChoiceOfK, ClusteredSample, Content
from centroidal._report.findings import Findings
from centroidal._report.measures import MOST_COLUMNS
from centroidal._tables.cells.types import number_values
from centroidal._tables.describe.description import describe_clusters
from centroidal._tables.describe.profiles import NumberProfile
from centroidal._tables.moments import standard_scaling
from centroidal._tables.roles.assign import assign_roles
from centroidal._tables.roles.column import Cause, Column
from centroidal._tables.wording import counted


def numeric_content(
    findings: Findings, table: pl.DataFrame | None = None, kept: np.ndarray | None = None
) -> Content:
    """Describe the clusters. `table` has the other columns too, and `kept` marks its rows used."""
    findings = _by_segment(findings)
    picks = sample_by_cluster(findings.labels, SAMPLE_ROWS)
    sample = _clustered_sample(findings, picks)
    shown = [] if findings.vectors else _telling_columns(findings, picks)
    kept = np.ones(len(findings.labels), bool) if kept is None else kept
    frame = _frame(findings, shown, table, kept)
    labels, distances = np.full(len(kept), -1), np.zeros(len(kept))
    has_weight = True if findings.weights is None else findings.weights > 0
    labels[kept] = np.where(has_weight, findings.labels, -1)
    is_sample = len(findings.labels) < findings.counts.sum()
    if not is_sample:
        distances[kept] = squared_distances_of(findings, sample.centers)
    description = describe_clusters(
        frame,
        labels,
        len(findings.centers),
        columns=_columns(findings, frame, shown),
        squared_distances=None if is_sample else distances,
    )
    names = (
        name if n_seen else "too rare to describe" if count else "no rows"
        for name, n_seen, count in zip(
            description.names, description.sizes, findings.counts, strict=True
        )
    )
    description, caveat = replace(description, names=findings.names or tuple(names)), ""
    if is_sample or findings.weights is not None:
        profiles = tuple(_with_exact_means(p, findings) for p in description.profiles)
        description = replace(description, profiles=profiles)
        caveat = "Means are weighted; other statistics count each row once."
        if is_sample:
            rows = counted(len(findings.labels), "row")
            caveat = f"Sizes and means are exact; other statistics come from a sample of {rows}."
    return Content(
        source=findings.source,
        description=description,
        counts=findings.counts,
        sample=sample,
        method=_method(findings, len(shown)),
        cluster_weights=None if findings.weights is None else findings.cluster_weights,
        caveat=caveat,
        separation=findings.separation,
        squared_distances=distances,
        choice=_choice_of_k(findings),
        notices=findings.notices,
        command=findings.command,
    )


def _by_segment(findings: Findings) -> Findings:
    """Put the rows of clusters that share a name under the lowest of their numbers."""
    if len(set(findings.names)) == len(findings.names):
        return findings
    segments, k = segments_of(findings.names), len(findings.names)
    counts, weights = (
        np.bincount(segments, own, k) for own in (findings.counts, findings.cluster_weights)
    )
    sums = np.zeros(findings.centers.shape)
    np.add.at(sums, segments, findings.centers * findings.cluster_weights[:, None])
    centers = np.where(
        weights[:, None] > 0, sums / np.maximum(weights, 1e-300)[:, None], findings.centers
    )
    return replace(
        findings,
        labels=segments[findings.labels],
        counts=counts.astype(np.int64),
        cluster_weights=weights,
        centers=centers,
        streamed_means=None,
    )


def _choice_of_k(findings: Findings) -> ChoiceOfK | None:
    if not (scores := findings.scores):
        return None
    reason = (
        f"A search from {min(scores):,} to {max(scores):,} chose k = {len(findings.centers):,}."
    )
    if findings.close_runner_up is not None:
        reason += f" The choice was close: k = {findings.close_runner_up:,} fits almost as well."
    if len(findings.centers) == 1 and findings.best_division:
        reason += f" If you need clusters anyway, the best is k = {findings.best_division:,}."
    return ChoiceOfK(scores, "score", False, reason)


def _method(findings: Findings, n_shown: int) -> str:
    text = f"The rows were clustered on {counted(len(findings.columns), 'column')}"
    text += " by direction (cosine)." if findings.metric == "cosine" else "."
    if 0 < n_shown < len(findings.columns):
        text += f" This page shows the {n_shown} in which the clusters differ most."
    if findings.n_missing_rows:
        text += f" Left out: {counted(findings.n_missing_rows, 'row')} with missing values."
    return text if findings.inertia is None else f"{text} {findings.error_line}."


def _as_clustered(findings: Findings, rows: Any) -> Any:
    rows = rows.astype(np.float64)
    if findings.scaling:
        rows = findings.scaling.scaled(rows)
    if findings.metric != "cosine":
        return rows
    lengths = np.sqrt((rows * rows).sum(axis=1))
    rows = rows * (1 / np.where(lengths > 0, lengths, 1))[:, None]
    return rows.tocsr() if is_sparse(rows) else rows


def _clustered_sample(findings: Findings, picks: np.ndarray) -> ClusteredSample:
    rows = findings.table[picks]
    return ClusteredSample(
        rows=_as_clustered(findings, rows),
        labels=findings.labels[picks],
        centers=_as_clustered(findings, np.asarray(findings.centers)),
        features=findings.vectors[:1] * len(findings.columns) or findings.columns,
        weights=None if findings.weights is None else findings.weights[picks],
        unscaled=dense(rows).astype(np.float64) if len(findings.columns) <= 2 else None,
    )


def squared_distances_of(findings: Findings, centers: np.ndarray | None = None) -> np.ndarray:
    """Return each row's squared distance to its centre, as it was clustered."""
    centers = _as_clustered(findings, np.asarray(findings.centers)) if centers is None else centers
    distances, lengths = np.empty(len(findings.labels)), np.square(centers).sum(axis=1)
    if is_sparse(findings.table):
        rows = _as_clustered(findings, findings.table).tocoo()
        terms = rows.data * (rows.data - 2 * centers[findings.labels[rows.row], rows.col])
        return np.maximum(
            np.bincount(rows.row, terms, len(distances)) + lengths[findings.labels], 0
        )
    for block in row_blocks(findings.table):
        offsets = _as_clustered(findings, findings.table[block]) - centers[findings.labels[block]]
        distances[block] = np.square(offsets).sum(axis=1)
    return distances


def _telling_columns(findings: Findings, picks: np.ndarray) -> list[int]:
    """Return the columns in which the clusters differ most, in the file's order."""
    if len(findings.columns) <= MOST_COLUMNS:
        return list(range(len(findings.columns)))
    rows, labels = findings.table[picks], findings.labels[picks]
    means = cluster_means(rows, labels, len(findings.centers))
    shares = np.bincount(labels, minlength=len(means)) / len(labels)
    strengths = shares @ np.square((means - shares @ means) / standard_scaling(rows).scale)
    return sorted(np.argsort(-strengths, kind="stable")[:MOST_COLUMNS].tolist())


def _frame(
    findings: Findings, shown: list[int], table: pl.DataFrame | None, kept: np.ndarray
) -> pl.DataFrame:
    """Return the shown columns and those left out. The table's own cells have no filled gaps."""
    own = {} if table is None else {cells.name: cells for cells in table}
    columns = []
    for at in shown:
        name = findings.columns[at]
        if name in own and own[name].dtype.is_numeric():
            values = number_values(own[name])
        else:
            values = np.full(len(kept), np.nan)
            values[kept] = dense(findings.table[:, [at]])[:, 0]
        columns.append(pl.Series(name, values, nan_to_null=True))
    columns += [own[name] for name in findings.left_out if name in own]
    return pl.DataFrame(columns, height=len(kept))


def _columns(findings: Findings, frame: pl.DataFrame, shown: list[int]) -> list[Column]:
    clustered = {findings.columns[at] for at in shown}
    treatment = "standardised" if findings.scaling else "used as it is"
    columns = {
        name: Column(name, "vector", "lists of numbers", treatment=treatment)
        for name in findings.vectors
    }
    texts = [portrait.name for portrait in findings.portraits]
    kind: str | None
    for guess in assign_roles(frame):
        name = guess.name
        if name in clustered:
            kind = "year" if guess.kind == "year" else "number"
            columns[name] = Column(name, "number", "numbers", kind, treatment=treatment)
        else:
            role, reason = "id" if guess.role == "id" else "describe", findings.left_out[name]
            kind = None if name in findings.excluded else guess.kind
            done = "profiled, not clustered" if kind else "left out"
            columns[name] = Column(
                name,
                role,
                reason,
                kind,
                guess.levels,
                done,
                cause=Cause.FREE_TEXT if name in texts else Cause.GUESSED,
            )
    for name, reason in findings.left_out.items():
        columns.setdefault(name, Column(name, "describe", reason, treatment="left out"))
    return list(columns.values())


def _with_exact_means(profile: Any, findings: Findings) -> Any:
    if not (isinstance(profile, NumberProfile) and profile.column.is_clustered):
        return profile
    means, weights = (
        findings.means[:, findings.columns.index(profile.column.name)],
        findings.cluster_weights,
    )
    overall = np.average(means, weights=weights)
    return replace(profile, mean=np.append(np.where(weights > 0, means, np.nan), overall))

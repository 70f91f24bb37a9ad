"""Print what `centroidal fit` found, for a reader or as JSON."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from centroidal._cli import terminal
from centroidal._report.findings import Findings
from centroidal._report.wording import separation_sentence
from centroidal._tables.features.portrait import Portrait
from centroidal._tables.wording import counted, left_out_lines, listed, shortened

_MOST_COLUMNS = 8
_MOST_CLUSTERS = 30


def as_json(findings: Findings) -> dict[str, Any]:
    """Return the result as plain data."""
    result = {
        "n_rows": int(findings.counts.sum()),
        "columns": findings.columns,
        "n_clusters": len(findings.centers),
        "inertia": findings.inertia,
        "centers": findings.centers.tolist(),
        "sizes": findings.counts.tolist(),
        "metric": findings.metric,
        "scaled": findings.scaling is not None,
        "left_out": findings.left_out,
        "n_missing_rows": findings.n_missing_rows,
    }
    if findings.weights is not None:
        result["weights"] = findings.cluster_weights.tolist()
    if findings.scores is not None:
        scores = sorted(findings.scores.items())
        result["scores"] = {
            str(k): float(score) if np.isfinite(score) else None for k, score in scores
        }
        result["close_runner_up"] = findings.close_runner_up and int(findings.close_runner_up)
    if findings.separation is not None:
        result["separation"] = findings.separation
        result["best_division"] = findings.best_division and int(findings.best_division)
    if findings.changes:
        result["changes"] = list(findings.changes)
    if findings.names:
        result["names"] = list(findings.names)
    return result | text_fields(findings.portraits)


def say_summary(findings: Findings, *, found_k: bool) -> None:
    """Print the result in words and as a table of the clusters."""
    k, rows = len(findings.centers), counted(int(findings.counts.sum()), "row")
    if found_k and k == 1:
        terminal.say(f"No clusters were found: the {rows} of {findings.source} form one group.")
    else:
        verb = "Found" if found_k and not findings.is_k_arbitrary else "Made"
        terminal.say(f"{verb} {counted(k, 'cluster')} in {rows} of {findings.source}.")
    if found_k and findings.is_k_arbitrary:
        terminal.say(
            "No number of clusters stands out, as is usual for topics. Choose one with -k."
        )
    elif k > 1 and findings.separation is not None:
        terminal.say(separation_sentence(findings.separation))
    if k == 1 and (best := findings.best_division):
        terminal.say(f"If you need clusters anyway, the best number is {best} (try -k {best}).")
    if (other := findings.close_runner_up) is not None:
        terminal.say(f"It is a close call: k = {other} fits nearly as well (try -k {other}).")
    scaled = " (standardised)" if findings.scaling else ""
    terminal.say(f"Columns: {listed(findings.vectors or findings.columns, 12)}{scaled}")
    for line in left_out_lines(findings.left_out):
        terminal.say(line)
    if findings.n_missing_rows:
        terminal.say(f"Unlabelled: {counted(findings.n_missing_rows, 'row')} with missing values")
    for line in findings.error_line, *findings.changes:
        terminal.say(line)
    terminal.say()
    _say_clusters(findings)


def _say_clusters(findings: Findings) -> None:
    centers = findings.centers[
        :_MOST_CLUSTERS, : (n_shown := 0 if findings.vectors else _MOST_COLUMNS)
    ]
    shares = findings.cluster_weights / findings.cluster_weights.sum()
    columns = [_aligned(column) for column in centers.T.astype(np.float64)]
    rows = [
        [
            f"{findings.names[label]}  {label}" if findings.names else str(label),
            f"{findings.counts[label]:,}",
            f"{shares[label]:.1%}",
            *center,
        ]
        for label, *center in zip(range(len(centers)), *columns, strict=True)
    ]
    terminal.say_table(["cluster", "rows", "share", *findings.columns[:n_shown]], rows)
    for cluster in range(len(centers)) if findings.portraits else ():
        terminal.say(f"Cluster {cluster}")
        say_portraits(findings.portraits, cluster)
    if len(centers) < len(findings.centers) or 0 < n_shown < len(findings.columns):
        terminal.say(
            f"Shown: {len(centers)} of {len(findings.centers):,} clusters and "
            f"{centers.shape[1]} of {len(findings.columns):,} columns; --json prints all."
        )


def _aligned(values: np.ndarray) -> list[str]:
    """Format a column with as many decimals as tell its values apart."""
    span = np.ptp(values) or np.abs(values).max() or 1.0
    decimals = max(0, 3 - int(np.floor(np.log10(span))))
    if decimals > 8 or np.abs(values).max() >= 1e15:
        return [f"{value:.6g}" for value in values]
    return [f"{value:z,.{decimals}f}" for value in values]


def say_portraits(portraits: Sequence[Portrait], cluster: int) -> None:
    """Print what places, series and texts say of one cluster."""
    for portrait in portraits:
        if portrait.details and portrait.details[cluster]:
            terminal.say(f"      {portrait.details[cluster]}")
        for text in portrait.texts[cluster][:2] if portrait.texts else ():
            terminal.say(f"      \u201c{shortened(text, 90)}\u201d")


def text_fields(portraits: Sequence[Portrait]) -> dict[str, Any]:
    """Return the keywords and typical texts for `--json`, if there is text."""
    return next(
        (
            {"keywords": list(p.keywords), "typical_texts": list(p.texts)}
            for p in portraits
            if p.keywords
        ),
        {},
    )

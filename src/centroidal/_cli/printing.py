"""Print a result, for a reader or as JSON."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from centroidal._cli import terminal
from centroidal._report import wording
from centroidal._report.measures import measures_of, traits_of
from centroidal._report.numeric import NumericResult
from centroidal._report.result import Result, TableResult
from centroidal._report.summary import summary_sentences
from centroidal._tables.describe.summaries import outcome_columns
from centroidal._tables.roles.column import Cause
from centroidal._tables.wording import (
    counted,
    left_out_lines,
    listed,
    made_missing_lines,
    shortened,
)

_MOST_COLUMNS = 8
_MOST_CLUSTERS = 30
_MOST_TRAITS = 3


def say_json(result: NumericResult | TableResult) -> None:
    """Print the result as one JSON object."""
    texts = next((own for own in result.variable_profiles if own.keywords), None)
    optional = {
        "weights": result.is_weighted and result.cluster_weights.tolist(),
        "separation": result.separation,
        "names": result.names,
        "changes": result.changes,
        "made_missing": result.made_missing,
        "keywords": texts and texts.keywords,
        "typical_texts": texts and texts.texts,
    }
    fields = {
        "n_rows": int(result.counts.sum()),
        "n_clusters": len(result.counts),
        "sizes": result.counts.tolist(),
        "left_out": result.left_out,
        "n_missing_rows": result.n_unlabelled,
    }
    fields |= _table_fields(result) if isinstance(result, TableResult) else _number_fields(result)
    terminal.say_json(fields | {name: value for name, value in optional.items() if value})


def _number_fields(result: NumericResult) -> dict[str, Any]:
    fields: dict[str, Any] = {
        "columns": result.columns,
        "inertia": result.inertia,
        "centers": result.centers.tolist(),
        "metric": result.metric,
        "scaled": result.scaling is not None,
    }
    if result.scores is not None:
        fields["scores"] = _without_nan(
            {str(k): float(result.scores[k]) for k in sorted(result.scores)}
        )
        fields["close_runner_up"] = result.close_runner_up and int(result.close_runner_up)
    if result.separation is not None:
        fields["best_division"] = result.best_division and int(result.best_division)
    return fields


def _table_fields(result: TableResult) -> dict[str, Any]:
    fit, description = result.fit, result.description
    fields: dict[str, Any] = {
        "columns": fit.preparation.inputs,
        "roles": {column.name: column.role for column in result.all_columns},
        "stability": result.stability,
        "alternatives": list(map(asdict, fit.alternatives)),
        "importance": description.importance,
        "rules": [{"cluster": rule.cluster, "rule": rule.text} for rule in description.rules],
        "rule_accuracy": description.rule_accuracy,
        "n_outliers": int(fit.rows.outliers.sum()),
        "column_weights": {c.variable or c.name: c.weight for c in fit.columns if c.weight},
    }
    if description.outcomes:
        fields["outcomes"] = outcome_columns(description)
    return _without_nan(fields)


def _without_nan(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nan(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_without_nan, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def say_segments(result: TableResult) -> None:
    """Print who the clusters of a prepared table are, and what they were made from."""
    first, second, *others = summary_sentences(result)
    _say_lines([first, *(others or [second]), ""])
    _say_traits(result)
    _say_outcomes(result)
    used = (shortened(c.variable or c.title, 60) for c in result.fit.columns if c.weight)
    names = list(dict.fromkeys(used))
    terminal.say(f"Clustered on: {listed(names, 12 if sum(map(len, names[:12])) < 240 else 4)}")
    if summed := [c.name for c in result.log_columns if c.cause is Cause.SUMMED]:
        terminal.say(f"Summed up for each {result.unit}: {listed(summed, 12)}")
    unused = [column for column in result.all_columns if column.name in result.left_out]
    names_sources = sum(bool(column.restates) for column in unused) <= _MOST_TRAITS
    reasons = {
        shortened(c.title, 60): c.full_reason if c.restates and names_sources else c.reason
        for c in unused
    }
    titles = {column.name: column.title for column in result.all_columns}
    _say_account(reasons, {titles[name]: own for name, own in result.made_missing.items()})
    for other in result.fit.alternatives:
        stability = wording.stability_text(other.stability)
        terminal.say(f"Or try -k {other.n_clusters}, {stability}: {other.change}")
    _say_lines(result.changes)


def say_centers(result: NumericResult, *, found_k: bool) -> None:
    """Print a clustering of numbers in words, and as a table of its centres."""
    k, rows = len(result.centers), counted(int(result.counts.sum()), "row")
    if found_k and k == 1:
        terminal.say(f"No clusters were found: the {rows} of {result.source} form one group.")
    else:
        verb = "Found" if found_k and not result.is_k_arbitrary else "Made"
        terminal.say(f"{verb} {counted(k, 'cluster')} in {rows} of {result.source}.")
    if found_k and result.is_k_arbitrary:
        terminal.say(
            "No number of clusters stands out, as is usual for topics. Choose one with -k."
        )
    elif k > 1 and result.separation is not None:
        terminal.say(wording.separation_sentence(result.separation))
    if k == 1 and (best := result.best_division):
        terminal.say(f"If you need clusters anyway, the best number is {best} (try -k {best}).")
    if (other := result.close_runner_up) is not None:
        terminal.say(f"It is a close call: k = {other} fits nearly as well (try -k {other}).")
    scaled = " (standardised)" if result.scaling else ""
    terminal.say(f"Columns: {listed(result.vectors or result.columns, 12)}{scaled}")
    _say_account(result.left_out, result.made_missing)
    if result.n_unlabelled:
        terminal.say(f"Unlabelled: {counted(result.n_unlabelled, 'row')} with missing values")
    _say_lines([result.error_line, *result.changes, ""])
    _say_center_table(result)


def _say_lines(lines: Sequence[str]) -> None:
    for line in lines:
        terminal.say(line)


def _say_account(left_out: dict[str, str], made_missing: dict[str, dict[str, int]]) -> None:
    _say_lines([*left_out_lines(left_out), *made_missing_lines(made_missing)])


def _say_traits(result: Result) -> None:
    measures = measures_of(result)
    for cluster in result.largest(_MOST_CLUSTERS):
        name, rows = result.names[cluster], counted(int(result.counts[cluster]), result.unit)
        terminal.say(f"{cluster:>2}  {name}  ({rows}, {wording.percent(result.shares[cluster])})")
        clustered, described = traits_of(cluster, name, measures)
        # Numbered questions do not say who the rows are.
        worded = [m for m in clustered[_MOST_TRAITS:] + described if not m.column.has_code_name]
        lines = [clustered[:_MOST_TRAITS]]
        if any(measure.column.has_code_name for measure in lines[0]):
            lines.append(worded[:_MOST_TRAITS])
        for traits in filter(None, lines):
            facts = (f"{m.name} {m.texts[cluster]} (overall {m.texts[-1]})" for m in traits)
            terminal.say(f"      {'; '.join(facts)}")
        _say_variables(result, cluster)
    if result.n_clusters > _MOST_CLUSTERS:
        terminal.say(f"These are the {_MOST_CLUSTERS} largest clusters; --json prints all.")
    terminal.say()


def _say_variables(result: Result, cluster: int) -> None:
    """Print what places, series and texts say of one cluster."""
    for variable in result.variable_profiles:
        if line := variable.line(cluster):
            terminal.say(f"      {line}")
        for text in variable.texts[cluster][:2] if variable.texts else ():
            terminal.say(f"      \u201c{shortened(text, 90)}\u201d")


def _say_outcomes(result: Result) -> None:
    for outcome in result.description.outcomes:
        clusters = result.largest(_MOST_CLUSTERS)
        rows = [[str(at), *wording.outcome_cells(outcome, at)] for at in clusters]
        header = ["cluster", outcome.heading, "95% interval", "base", "against the rest"]
        terminal.say_table(header, [*rows, ["all", *wording.outcome_cells(outcome, -1)[:3], ""]])
        terminal.say()


def _say_center_table(result: NumericResult) -> None:
    centers = result.centers[:_MOST_CLUSTERS, : (n_shown := 0 if result.vectors else _MOST_COLUMNS)]
    columns = [_aligned(column) for column in centers.T.astype(np.float64)]
    rows = [
        [
            f"{result.names[label]}  {label}" if result.names else str(label),
            f"{result.counts[label]:,}",
            f"{result.shares[label]:.1%}",
            *center,
        ]
        for label, *center in zip(range(len(centers)), *columns, strict=True)
    ]
    terminal.say_table(["cluster", "rows", "share", *result.columns[:n_shown]], rows)
    for cluster in range(len(centers)) if result.variable_profiles else ():
        terminal.say(f"Cluster {cluster}")
        _say_variables(result, cluster)
    if len(centers) < len(result.centers) or 0 < n_shown < len(result.columns):
        terminal.say(
            f"Shown: {len(centers)} of {len(result.centers):,} clusters and "
            f"{centers.shape[1]} of {len(result.columns):,} columns; --json prints all."
        )


def _aligned(values: np.ndarray) -> list[str]:
    """Format a column with as many decimals as tell its values apart."""
    span = np.ptp(values) or np.abs(values).max() or 1.0
    decimals = max(0, 3 - int(np.floor(np.log10(span))))
    if decimals > 8 or np.abs(values).max() >= 1e15:
        return [f"{value:.6g}" for value in values]
    return [f"{value:z,.{decimals}f}" for value in values]

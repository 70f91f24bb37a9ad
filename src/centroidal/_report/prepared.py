"""The report's content for a clustering of a prepared table."""

from collections.abc import Sequence

import numpy as np

from centroidal._report.content import ChoiceOfK, ClusteredSample, Content
from centroidal._tables.cells.types import cells_of, number_values
from centroidal._tables.fit.records import TableFit
from centroidal._tables.wording import counted


def prepared_content(
    fit: TableFit, source: str, notices: Sequence[str] = (), command: str = ""
) -> Content:
    """Gather what the summary and the report say of a fit to a table."""
    clustered = [column for column in fit.columns if column.is_clustered]
    unscaled = None
    if len(clustered) <= 2 and all(column.kind in ("number", "year") for column in clustered):
        cells = (cells_of(fit.frame, name)[fit.sample.rows] for name in fit.preparation.columns)
        unscaled = np.column_stack(list(map(number_values, cells)))
    sample = ClusteredSample(
        rows=fit.sample.features,
        labels=fit.labels[fit.sample.rows],
        centers=fit.centers,
        features=_feature_titles(fit),
        unscaled=unscaled,
        weights=None if fit.weights is None else fit.weights[fit.sample.rows],
    )
    reason = fit.choice
    if fit.too_small:
        ruled_out = ", ".join(map(str, fit.too_small))
        reason += f" Ruled out, for a cluster that is too small: k = {ruled_out}."
    reason += (
        " The silhouette measures how much nearer rows are to their own cluster than to the next."
    )
    choice = ChoiceOfK(fit.scores, "silhouette", True, reason, fit.alternatives)
    return Content(
        source=source,
        description=fit.description,
        counts=fit.description.sizes,
        sample=sample,
        method=f"The rows were clustered on {counted(len(clustered), 'column')}, after scaling.",
        cluster_weights=None if fit.weights is None else fit.description.totals,
        separation=fit.separation,
        stability=fit.stability,
        choice=choice if len(fit.scores) > 1 else None,
        notices=notices,
        command=command,
        n_unlabelled=fit.rows.n_unlabelled,
    )


def _feature_titles(fit: TableFit) -> list[str]:
    """Return the features' short names, in which no coordinate of a vector appears."""
    titles, found = {column.name: column.title for column in fit.columns}, []
    for encoder in fit.preparation.encoders:
        title = titles.get(encoder.name, encoder.name)
        for name in encoder.features:
            found.append(title if encoder.has_topics else title + name.removeprefix(encoder.name))
    return found

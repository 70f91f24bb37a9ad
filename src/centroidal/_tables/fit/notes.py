"""The words that go with a clustered table: notes, the reason for k, and the alternatives."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from centroidal._engine.compile.threads import SERIAL
from centroidal._engine.scan.nearest import nearest_labels
from centroidal._tables.describe.description import Description
from centroidal._tables.describe.profiles import CategoryProfile, Profile
from centroidal._tables.features.labelling import LabelledRows
from centroidal._tables.features.weighing import MOST_REPEATS
from centroidal._tables.fit.choice_of_k import Division, Preference
from centroidal._tables.fit.records import Alternative, FeatureSample
from centroidal._tables.roles.column import Column
from centroidal._tables.roles.repeated_rows import row_notes
from centroidal._tables.roles.suspects import column_note
from centroidal._tables.wording import counted, listed, quoted

# More would not be read.
_MOST_CHANGES = 2
_MOST_MERGED = 4
_MOST_CORRELATED_NOTES = 3
# A reader keeps no more codes, such as Q14, in mind.
_MANY_CODE_NAMES = 30
# The clusters equal a column if this share of the rows agree.
_EQUAL = 0.99
# They do not differ in a column of whose variance they explain less.
_NO_DIFFERENCE = 0.02


def table_notes(
    frame: pl.DataFrame,
    columns: Sequence[Column],
    correlated: Sequence[tuple[str, ...]],
    rows: LabelledRows,
) -> list[str]:
    """Return what a user should know about the preparation."""
    notes = [note for column in columns if (note := column_note(frame, column))]
    for group in sorted(correlated, key=len, reverse=True)[:_MOST_CORRELATED_NOTES]:
        if len(group) > MOST_REPEATS:
            notes.append(
                f"columns {listed(list(map(quoted, group)), 3)} are highly correlated, so "
                f"together they count as {MOST_REPEATS}"
            )
    clustered = [column for column in columns if column.is_clustered and column.kind]
    if sum(column.has_code_name for column in clustered) > max(
        _MANY_CODE_NAMES, len(clustered) / 2
    ):
        notes.append(
            "most columns are named by codes; for readable names, and to mark numbers that stand "
            "for categories, edit the table from --write-roles or roles_"
        )
    notes += row_notes(frame, columns)
    # A stray place has a note of its own.
    if (n_outliers := int(rows.outliers.sum())) and any(c.kind for c in columns if c.is_clustered):
        notes.append(
            f"extreme values in {counted(n_outliers, 'row')} were clipped, so that they cannot "
            "form a cluster of their own"
        )
    return notes + rows.notes


def restated_notes(description: Description) -> list[str]:
    """Say so if the clusters are nothing but the values of one column."""
    clustered = [profile for profile in description.profiles if profile.column.is_clustered]
    n_variables = len({c.variable or c.name for c in description.columns if c.is_encoded})
    if not clustered or n_variables < 2 or len(description.sizes) < 2:
        return []
    equal = [profile for profile in clustered if _equals_the_clusters(profile)]
    is_alone = len(clustered) == n_variables and clustered[1].importance < _NO_DIFFERENCE
    if not (is_alone or len(equal) == 1):
        return []
    name = quoted(clustered[0].column.name if is_alone else equal[0].column.name)
    claim = "the clusters differ only in" if is_alone else "the clusters are the values of"
    return [
        f"{claim} column {name}; to look for other groups, give it the role describe in --role "
        "or roles, or ask for more clusters"
    ]


def _equals_the_clusters(profile: Profile) -> bool:
    if not isinstance(profile, CategoryProfile):
        return False
    counts = profile.counts[:-1]
    return bool(min(counts.max(0).sum(), counts.max(1).sum()) >= _EQUAL * counts.sum())


def choice_sentence(chosen: Division, divisions: Sequence[Division], is_given: bool) -> str:
    """Say why this k was chosen among the divisions, which come in the order of k."""
    k, best = chosen.n_clusters, max(divisions, key=lambda division: division.silhouette)
    if len(divisions) == 1:
        return f"k = {k} was {'given' if is_given else 'the only one tried'}."
    among = f"the best silhouette from {divisions[0].n_clusters} to {divisions[-1].n_clusters}"
    if chosen.preference is Preference.MEDIUM:
        return f"{chosen.preference.value.format(k=k).capitalize()}."
    if k == best.n_clusters:
        return f"k = {k} has {among}."
    return f"k = {best.n_clusters} has {among}, but {chosen.preference.value.format(k=k)}."


def alternative(
    division: Division,
    names: Sequence[str],
    sources: list[str],
    sample: FeatureSample,
    all_labels: np.ndarray,
) -> Alternative:
    """Describe another division by a sample of the rows, beside the chosen labels of all rows."""
    labels = all_labels[sample.rows]
    theirs = nearest_labels(sample.features, division.centers, SERIAL)
    shared = np.zeros((len(names), division.n_clusters))
    np.add.at(shared, (labels, theirs), 1)
    ends = np.cumsum([0, *shared.sum(axis=0)]) * np.count_nonzero(all_labels >= 0) / len(labels)
    sizes = np.diff(np.round(ends)).astype(np.int64)
    is_finer = division.n_clusters > len(names)
    changes = []
    # Each line of the table is a cluster of the coarser division, spread over the finer one's.
    table = shared if is_finer else shared.T
    homes = table.argmax(axis=0)
    for whole in np.argsort(-np.bincount(homes, minlength=len(table)), kind="stable"):
        parts = np.flatnonzero(homes == whole)
        if len(parts) < 2:
            break
        if is_finer:
            is_in = (labels == whole) & np.isin(theirs, parts)
            column = _splitting_column(sources, sample.features[is_in], theirs[is_in])
            ways = f" in {len(parts)}" if len(parts) > 2 else ""
            changes.append(f'splits "{names[whole]}"{ways} by {column}')
        else:
            shown = [f'"{names[part]}"' for part in parts.tolist()]
            merged = " with ".join(shown)
            if len(parts) > _MOST_MERGED:
                merged = f"{len(parts)} of the clusters into one"
            elif len(parts) > 2:
                merged = f"{', '.join(shown[:-1])} and {shown[-1]} into one"
            changes.append(f"merges {merged}")
    more = ["and other changes"] if len(changes) > _MOST_CHANGES else []
    change = "; ".join(changes[:_MOST_CHANGES] + more)
    if division.preference is Preference.MEDIUM:
        change = "a finer division" if is_finer else "a coarser division"
    ordered = tuple(sorted(sizes.tolist(), reverse=True))
    return Alternative(
        division.n_clusters, ordered, division.silhouette, division.stability, change
    )


def _splitting_column(sources: list[str], features: np.ndarray, labels: np.ndarray) -> str:
    """Return the column with the most variance between these labels."""
    between = np.zeros(features.shape[1])
    for label in np.unique(labels):
        part = features[labels == label]
        between += len(part) * np.square(part.mean(axis=0) - features.mean(axis=0))
    columns, places = np.unique(sources, return_inverse=True)
    return str(columns[np.bincount(places, between).argmax()])

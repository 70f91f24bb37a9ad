"""The report: one page that says what a clustering found."""

import os
from pathlib import PurePath
from xml.etree.ElementTree import Element

from centroidal._drawing.style import MUTED
from centroidal._io.atomic import whole_file
from centroidal._public import __version__
from centroidal._report import wording
from centroidal._report.borders import measure_borders
from centroidal._report.charts import cluster_map, score_curve
from centroidal._report.clusters import cluster_cards
from centroidal._report.content import Content
from centroidal._report.distributions import distributions
from centroidal._report.heat_map import heat_map
from centroidal._report.markup import badge, bar, document, section, tag, text_table, user_text
from centroidal._report.measures import measures_of, shown_profiles
from centroidal._report.opening import opening
from centroidal._report.portraits import outcome_section, portrait_sections
from centroidal._tables.roles.column import Column
from centroidal._tables.wording import counted

_MOST_RANKED_COLUMNS, _MOST_LISTED_COLUMNS = 12, 200
_ROLE_WORDS = {"ordered": "ordered scale", "describe": "describe only", "id": "identifier"}


def write_report(content: Content, path: str | os.PathLike[str]) -> None:
    """Write the report as one HTML file that has no script and makes no outside request."""
    source = PurePath(content.source).name or content.source
    title = f"{counted(content.n_clusters, 'cluster')} in {source}"
    borders, profiles = measure_borders(content.sample), shown_profiles(content)
    measures = measures_of(content)
    has_several = content.n_clusters > 1
    page = tag(
        "main",
        opening(content, title, borders.verdict() if has_several else ""),
        cluster_cards(content, measures, borders) if has_several else None,
        outcome_section(content),
        *portrait_sections(content),
        heat_map(content, measures) if measures else None,
        distributions(content, profiles) if profiles else None,
        _importance(content) if has_several and content.description.importance else None,
        _rules(content),
        None
        if all(c.role == "place" for c in content.description.columns if c.is_clustered)
        else cluster_map(content),
        _choice_of_k(content),
        _columns(content),
        _notices(content),
        section("command", "Repeat this run", "", tag("pre", content.command))
        if content.command
        else None,
        tag("footer", f"Made by centroidal {__version__}. The clusters' names are generated."),
    )
    with whole_file(path) as temporary:
        temporary.write_text(document(title, page), encoding="utf-8")


def _importance(content: Content) -> Element:
    chart = tag("div", class_="ranking")
    titles = {column.name: column.title for column in content.description.columns}
    for name, share in list(content.description.importance.items())[:_MOST_RANKED_COLUMNS]:
        chart.extend(
            [user_text(titles[name]), bar(share, MUTED), tag("span", wording.percent(share))]
        )
    note = "The share of each column's variance that the clusters explain."
    return section("importance", "Which columns matter most", note, chart)


def _rules(content: Content) -> Element | None:
    description = content.description
    if not description.rules:
        return None
    rows: list[list[Element | str]] = [
        [
            tag("span", badge(rule.cluster), user_text(description.names[rule.cluster])),
            tag(
                "ul",
                *(
                    tag("li", user_text(test.text.replace(" <= ", " \u2264 ")))
                    for test in rule.conditions
                ),
            ),
            wording.percent(rule.precision),
            wording.percent(rule.coverage),
        ]
        for rule in description.rules
    ]
    note = (
        f"These rules put {wording.percent(description.rule_accuracy)} of the rows in the right "
        "cluster. A row must meet every condition of a rule."
    )
    header = ["Cluster", "Conditions", "Accuracy", "Share of the cluster"]
    return section("rules", "Simple rules", note, text_table(header, rows))


def _choice_of_k(content: Content) -> Element | None:
    if (choice := content.choice) is None:
        return None
    rows: list[list[Element | str]] = [
        [
            f"k = {other.n_clusters}",
            " + ".join(f"{size:,}" for size in other.sizes),
            wording.stability_text(other.stability),
            other.change,
        ]
        for other in choice.alternatives
    ]
    header = ["Alternative", "Sizes", "When resampled", "What it changes"]
    curve = score_curve(choice, len(content.counts))
    table = text_table(header, rows) if rows else None
    return section("choice", "The number of clusters", choice.reason, curve, table)


def _columns(content: Content) -> Element:
    columns = sorted(content.description.columns, key=lambda column: not column.is_clustered)
    columns = list({c.variable or c.name: c for c in columns}.values())
    rows: list[list[Element | str]] = [
        [user_text(c.variable or c.name), _role_words(c), c.full_reason, c.treatment]
        for c in columns[:_MOST_LISTED_COLUMNS]
    ]
    note = content.method
    if len(rows) < len(columns):
        note += f" These are the first {len(rows)} of {len(columns):,} columns."
    table = text_table(["Column", "Role", "Why", "Treatment"], rows)
    return section("columns", "What was done to each column", note, table)


def _role_words(column: Column) -> str:
    if column.role == "describe" and column.kind is None:
        return "none"
    return _ROLE_WORDS.get(column.role, column.role)


def _notices(content: Content) -> Element | None:
    items = [tag("li", notice) for notice in content.notices]
    return section("notices", "Notes", "", tag("ul", *items)) if items else None

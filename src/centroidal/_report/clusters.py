"""A card for each cluster: its size, what sets it apart, and some of its rows."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element

from centroidal._drawing.style import cluster_color
from centroidal._report import wording
from centroidal._report.borders import Borders
from centroidal._report.content import Content
from centroidal._report.markup import badge, folded, section, tag, user_text
from centroidal._report.measures import MOST_CLUSTERS, Measure, Traits, traits_of
from centroidal._tables.describe.description import Example
from centroidal._tables.wording import counted, shortened

_OPEN_CLUSTERS = 20
_MARKS = {"higher": "\u25b2", "lower": "\u25bc", "similar": "\u2248"}


def cluster_cards(content: Content, measures: Sequence[Measure], borders: Borders) -> Element:
    """Return the section that says who is in each cluster."""
    cards = [_card(content, c, measures, borders) for c in content.largest(MOST_CLUSTERS)]
    note = "Each cluster's mean or share, in the columns where it differs most from all rows."
    if len(cards) < content.n_clusters:
        note += f" The {len(cards):,} largest clusters are listed."
    rest = cards[_OPEN_CLUSTERS:]
    return section(
        "clusters",
        "Who is in each cluster",
        f"{note} {content.caveat}".strip(),
        tag("div", *cards[:_OPEN_CLUSTERS], class_="cards"),
        folded(f"Show {counted(len(rest), 'more cluster')}", tag("div", *rest, class_="cards"))
        if rest
        else None,
    )


def _card(content: Content, cluster: int, measures: Sequence[Measure], borders: Borders) -> Element:
    description = content.description
    size = f"{counted(int(content.counts[cluster]), 'row')}, "
    size += wording.percent(content.shares[cluster], 1)
    size += "" if content.cluster_weights is None else " of the weight"
    # The headline and the cards rest on one test: the fit's own, or else the borders.
    own = {None: borders.cluster_verdict(cluster), "clear": "well separated"}
    if verdict := own.get(content.separation):
        size += f"; {verdict}"
    card = tag(
        "article",
        tag("h3", badge(cluster), user_text(description.names[cluster])),
        tag("p", size, class_="muted"),
        class_="cluster",
        id=f"cluster-{cluster}",
        style=f"border-top-color:{cluster_color(cluster)}",
    )
    for portrait in description.portraits:
        if portrait.details and portrait.details[cluster]:
            card.append(tag("p", user_text(portrait.details[cluster])))
        if portrait.texts:
            card.append(
                tag(
                    "ul",
                    *(tag("li", tag("bdi", shortened(text))) for text in portrait.texts[cluster]),
                    class_="examples",
                )
            )
    traits = traits_of(cluster, description.names[cluster], measures)
    if traits.clustered or traits.described:
        card.append(_trait_table(cluster, traits))
    for title, examples in (
        ("Most typical", description.typical),
        ("Least typical", description.worst),
    ):
        if examples and examples[cluster]:
            card.append(_examples(title, examples[cluster]))
    return card


def _trait_table(cluster: int, traits: Traits) -> Element:
    head = tag("tr", tag("td"), tag("th", "here", scope="col"), tag("th", "all rows", scope="col"))
    table = tag("table", head, class_="traits")
    for measure in (*traits.clustered, *traits.described):
        direction = measure.direction(cluster)
        mark = tag("span", _MARKS[direction], class_=direction, role="img", aria_label=direction)
        if traits.described and measure is traits.described[0]:
            table.append(tag("tr", tag("th", tag("small", "Not used to cluster"), colspan="3")))
        table.append(
            tag(
                "tr",
                tag("th", tag("div", mark, user_text(measure.name)), scope="row"),
                tag("td", tag("b", measure.texts[cluster])),
                tag("td", measure.texts[-1]),
            )
        )
    return table


def _examples(title: str, examples: Sequence[Example]) -> Element:
    names = [part for example in examples for part in (", ", tag("bdi", example.name[:80]))]
    return tag("p", tag("b", f"{title}: "), *names[1:], class_="examples")

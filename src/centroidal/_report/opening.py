"""The top of the page: the finding in three sentences and one picture."""

import re
from xml.etree.ElementTree import Element

from centroidal._drawing.style import cluster_color
from centroidal._report import wording
from centroidal._report.content import Content
from centroidal._report.markup import badge, bar, tag, user_text
from centroidal._tables.wording import counted, shortened

_MOST_BARS = 20


def opening(content: Content, title: str, verdict: str) -> Element:
    """Return the title, the finding, and a bar for each cluster with its name."""
    sentences = (tag("p", *_with_names_apart(sentence)) for sentence in finding(content, verdict))
    return tag(
        "header",
        tag("h1", title),
        tag("div", tag("div", *sentences, class_="finding"), _sizes(content), class_="opening"),
        id="summary",
    )


def _with_names_apart(sentence: str) -> list[Element | str]:
    """Keep each quoted name's writing direction to itself."""
    parts = re.split("(?<=\u201c)(.*?)(?=\u201d)", sentence)
    return [tag("bdi", part) if at % 2 else part for at, part in enumerate(parts)]


def finding(content: Content, verdict: str = "") -> list[str]:
    """Say what was found, who the largest and smallest clusters are, and how far to trust it.

    `verdict` is the last sentence where the fit itself did not judge the separation.
    """
    rows = counted(int(content.counts.sum()), "row")
    if content.n_clusters == 1:
        if content.choice:
            return [f"The {rows} form one group.", "No split into clusters fits them better."]
        return [f"One cluster holds the {rows}.", "There is no other cluster to compare it with."]
    description = content.description
    shares = [(p.column.title, p.importance) for p in description.profiles if p.column.is_clustered]
    wholes = dict.fromkeys(
        c.variable or c.name
        for c in description.columns
        if c.is_clustered and not c.kind and c.weight
    )
    leading = [*wholes, *(shortened(name, 60) for name, share in shares if share > 0)][:3]
    first = f"The {rows} divide into {content.n_clusters:,} clusters"
    first += f", which differ most in {wording.in_words(leading)}." if leading else "."
    order = content.by_size
    largest, smallest = (
        f"\u201c{content.description.names[cluster]}\u201d "
        f"({wording.percent(content.shares[cluster])})"
        for cluster in (order[0], order[-1])
    )
    second = f"The largest is {largest}, and the smallest is {smallest}."
    if content.n_clusters == 2:
        second = f"One is {largest}, and the other is {smallest}."
    if content.separation is None:
        return [first, second, verdict]
    return [first, second, wording.separation_sentence(content.separation, content.stability)]


def _sizes(content: Content) -> Element:
    figure = tag("figure", class_="sizes")
    shown = content.largest(_MOST_BARS)
    for cluster in shown:
        share = content.shares[cluster]
        figure.append(
            tag(
                "a",
                badge(cluster),
                user_text(content.description.names[cluster]),
                tag("b", wording.percent(share)),
                bar(share / content.shares.max(), cluster_color(cluster)),
                href=f"#cluster-{cluster}",
            )
        )
    caption = "Share of the rows" if content.cluster_weights is None else "Share of the weight"
    if len(shown) < content.n_clusters:
        caption += f", for the {len(shown)} largest clusters"
    if content.n_unlabelled:
        caption += f". Not placed, for too few values: {counted(content.n_unlabelled, 'row')}"
    figure.append(tag("figcaption", f"{caption}."))
    return figure

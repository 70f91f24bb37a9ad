"""A result as one HTML page, and a model's segments for a notebook, from `templates`."""

import re
from functools import cache
from pathlib import PurePath
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from centroidal._drawing import style
from centroidal._models.crosstab import crosstab_of
from centroidal._models.model import FittedModel
from centroidal._public import __version__
from centroidal._report import charts, wording
from centroidal._report.borders import measure_borders
from centroidal._report.measures import MOST_CLUSTERS, measures_of, shown_profiles, traits_of
from centroidal._report.result import Result
from centroidal._report.summary import summary_sentences
from centroidal._tables.roles.logs import unit_of
from centroidal._tables.wording import counted, plural, shortened

# A long name may break after an underscore, or before a capital.
_WORD_START = re.compile(r"(?<=_)|(?<=[a-z])(?=[A-Z])")
_QUOTED_NAME = re.compile("(?<=\u201c)(.*?)(?=\u201d)")
_MOST_SEGMENTS_IN_A_NOTEBOOK = 30


class Page(str):
    """The HTML of a report, which a notebook shows."""

    def _repr_html_(self) -> str:
        # A frame keeps the page's styles to itself, and the base keeps its links inside the frame.
        framed = escape(self.replace("<head>", '<head><base href="about:srcdoc">', 1))
        size = "width:100%;height:48em;border:0"
        return f'<iframe sandbox title="Report" style="{size}" srcdoc="{framed}"></iframe>'

    def __repr__(self) -> str:
        return f"<report of {len(self):,} characters of HTML>"


def report_page(result: Result, title: str | None = None) -> Page:
    """Return the report, which has no script and makes no outside request."""
    result = result.by_segment()
    source, borders = PurePath(result.source).name or result.source, measure_borders(result.sample)
    page = _templates().get_template("page.html")
    return Page(
        page.render(
            result=result,
            title=title or f"{counted(result.n_clusters, 'cluster')} in {source}",
            sentences=summary_sentences(result, borders.verdict() if result.n_clusters > 1 else ""),
            borders=borders,
            measures=measures_of(result),
            profiles=shown_profiles(result),
        )
    )


def segments_html(model: FittedModel) -> str:
    """Return the segments of a table's model, as a notebook shows them."""
    assert model.preparation is not None
    crosstab, known = crosstab_of(model), model.attributes
    largest = np.argsort(-crosstab.shares, kind="stable")[:_MOST_SEGMENTS_IN_A_NOTEBOOK]
    return (
        _templates()
        .get_template("segments.html")
        .render(
            crosstab=crosstab,
            shown=sorted(largest),
            unit=unit_of(model.preparation.cleaning.per),
            verdict=wording.separation_sentence(known["separation_"], known["stability_"]),
        )
    )


def _without_math(text: str) -> Markup:
    """Set each dollar sign apart, or a notebook would take the text between two for a formula."""
    return Markup("<span>$</span>").join(style.printable(text).split("$"))


def _printable(value: Any) -> str:
    return value if isinstance(value, Markup) else style.printable(value)


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader("centroidal._report"),
        autoescape=True,
        finalize=_printable,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {
        "around_names": _QUOTED_NAME.split,
        "breakable": _WORD_START.split,
        "css_share": "{:.1%}".format,
        "grouped": "{:,}".format,
        "no_math": _without_math,
    }
    helpers = (
        *(counted, plural, shortened, traits_of, style.shade, style.text_color_on),
        *(wording.in_words, wording.outcome_cells, wording.percent),
        *(wording.share_of, wording.stability_text),
    )
    templates.globals |= {helper.__name__: helper for helper in helpers} | {
        "charts": charts,
        "color": style.cluster_color,
        "column_format": wording.ColumnFormat,
        "most_clusters": MOST_CLUSTERS,
        "muted": style.MUTED,
        "version": __version__,
    }
    return templates

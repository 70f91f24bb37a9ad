"""The experiments of each paper, and the generated parts of the manual's pages."""

from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks.papers import (
    centroid_index,
    dynamic_search,
    filtering,
    shrinking_figures,
    shrinking_tables,
    stability,
    summary,
    x_means,
)
from benchmarks.papers.lab import Lab, write_whole

Part = Callable[[Lab], Iterator[str]]

DOCS = Path(__file__).parents[2] / "docs"
_START, _END = "<!-- results: start -->", "<!-- results: end -->"

PAPERS: dict[str, tuple[str, tuple[Part, ...]]] = {
    "shrinking": (
        "iterative-shrinking.md",
        (
            shrinking_tables.table4,
            shrinking_tables.table5,
            shrinking_tables.table6,
            shrinking_figures.figure12,
            shrinking_figures.figures13to15,
            shrinking_figures.figure16,
        ),
    ),
    "index": (
        "centroid-index.md",
        (
            centroid_index.table1,
            centroid_index.tables3to5,
            centroid_index.tables6and7,
            stability.table8,
            stability.choosing_k,
        ),
    ),
    "dynamic": (
        "dynamic-local-search.md",
        (
            dynamic_search.table1,
            dynamic_search.table2,
            dynamic_search.table3,
            dynamic_search.table4,
            dynamic_search.remedies,
            dynamic_search.figures,
        ),
    ),
    "xmeans": ("x-means.md", (x_means.tables, x_means.figure1, x_means.other_settings)),
    "filtering": ("filtering.md", (filtering.figures, filtering.table1, filtering.table2)),
}
PARTS = {f"{paper}-{part.__name__}": part for paper, (_, parts) in PAPERS.items() for part in parts}


def section(lab: Lab, part: Part) -> str:
    """Return a part's heading, its tables, and the note on what they lack."""
    lab.visited.clear()
    return "\n\n".join([f"### {part.__doc__.rstrip('.')}", *part(lab), *lab.left_out()]) + "\n"


def texts(lab: Lab) -> Iterator[tuple[Path, str]]:
    """Yield each page, and its text with the recorded results."""
    results = {DOCS / "papers.md": summary.table(lab) + "\n"}
    for name, parts in PAPERS.values():
        results[DOCS / "papers" / name] = "\n".join(section(lab, part) for part in parts)
    for page, tables in results.items():
        before, rest = page.read_text("utf-8").split(_START)
        yield page, f"{before}{_START}\n\n{tables}\n{_END}{rest.split(_END)[1]}"


def write() -> None:
    for page, text in texts(Lab(images=DOCS / "images")):
        write_whole(page, text)

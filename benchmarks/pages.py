"""Write the recorded results into the README and the manual, and draw the chart. It times nothing.

`<!-- results: MODULE PART -->` in a page shows that part's tables.
"""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks import overview, record
from benchmarks.documents import all_pages, filled, markdown, write_whole


def _content(results: dict[str, record.Result], name: str) -> str | None:
    if name.split()[0] == "papers":  # they have a record of their own
        return None
    if name == "summary":
        return overview.summary(results)
    command = f"`python -m benchmarks.{name}`"
    if name not in results:
        return f"Not measured yet: {command}."
    processor, commit, tables = results[name]
    source = f"<sub>{command} at commit {commit}, on {processor}.</sub>"
    return "\n\n".join([*(markdown(headers, rows) for headers, *rows in tables), source])


def texts(results: dict[str, record.Result]) -> Iterator[tuple[Path, str]]:
    """Yield each page, and its text with these results."""
    for page in all_pages():
        yield page, filled(page.read_text("utf-8"), partial(_content, results))


def write() -> None:
    results = record.load()
    for page, text in texts(results):
        if text != page.read_text("utf-8"):
            write_whole(page, text)
    if not overview.is_chart_current(results):
        overview.draw_chart(results)


if __name__ == "__main__":
    write()

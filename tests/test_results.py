"""The benchmarks' results file, and the tables and the chart that are generated from it."""

import ast
import re
import shutil
import sys

import pytest

from benchmarks import common, documents, overview, pages, record

TABLE = re.compile(r"(?:^\|.*\n)+", re.MULTILINE)
# A cell that is only a decimal, a share, a ratio or a time; a claim of speed; or a measure's name.
FIGURE = re.compile(
    r"\| [-+]?\d[\d,]*(\.\d+(e[-+]\d+)?|(\.\d+)?(%|x| m?s)) \|"
    r"|\d times (as fast|faster)"
    r"|\| (seconds|ms|MSE|ARI|peak MB) \|"
)
PAGE = "Before.\n\n<!-- results: trial speed -->\n\nBetween.\n\n<!-- results: trial size -->\n"


def typed_tables(text):
    tables = TABLE.findall(documents.BLOCK.sub("", text))
    return [table for table in tables if FIGURE.search(table)]


def test_the_pages_show_the_recorded_results():
    for page, text in pages.texts(record.load()):
        assert page.read_text("utf-8") == text, f"{page.name}: run python -m benchmarks.pages"


def test_the_chart_shows_the_recorded_results():
    results = record.load()
    assert overview.is_chart_current(results), "run python -m benchmarks.pages"
    results["scoreboard fits"].tables[0].pop(1)
    assert not overview.is_chart_current(results)


@pytest.mark.parametrize("page", documents.all_pages(), ids=lambda page: page.name)
def test_no_measured_table_is_typed(page):
    assert typed_tables(page.read_text("utf-8")) == []


@pytest.mark.parametrize("cell", ["0.77", "-1.5%", "3x", "12 ms", "seconds", "6 times as fast"])
def test_a_typed_figure_is_noticed(cell):
    table = f"| set | result |\n|---|---|\n| s1 | {cell} |\n"
    assert typed_tables(table) == [table]
    assert not typed_tables(f"<!-- results: a b -->\n{table}<!-- results: end -->\n")


def test_markers_and_results_name_real_parts():
    texts = (page.read_text("utf-8") for page in documents.all_pages())
    marked = {found["name"] for text in texts for found in documents.BLOCK.finditer(text)}
    for name in (marked | record.load().keys()) - {"summary"}:
        module, *parts = name.split()
        if module != "papers":
            # Parsed, since the benchmarks import libraries that the tests do not need.
            code = ast.parse((documents.ROOT / "benchmarks" / f"{module}.py").read_text("utf-8"))
            assert set(parts) <= {getattr(node, "name", None) for node in code.body}, name


@pytest.fixture
def run_trial(tmp_path, monkeypatch):
    """Return a function that runs a made-up benchmark on copies, and returns their page."""
    page = tmp_path / "page.md"
    page.write_text(PAGE)
    monkeypatch.setattr(record, "FILE", shutil.copy(record.FILE, tmp_path / "results.json"))
    monkeypatch.setattr(record, "this_commit", lambda: "abc1234")
    monkeypatch.setattr(pages, "all_pages", lambda: [page])

    def run(value, *arguments):
        def speed():
            common.table("set", "ms")
            common.row("s1", value())

        def size():
            common.table("MB")
            common.row(value())

        monkeypatch.setattr(sys, "argv", ["benchmarks/trial.py", *arguments])
        common.run_parts([speed, size], None)
        return page.read_text("utf-8")

    return run


def test_one_command_refreshes_one_table(run_trial):
    others = record.load()
    assert run_trial(lambda: 1.5, "speed") == PAGE
    text = run_trial(lambda: 1.5, "speed", "--write-docs")
    assert "| s1 | 1.5 |" in text
    assert f"at commit abc1234, on {record.this_processor()}" in text
    assert "Not measured yet: `python -m benchmarks.trial size`" in text
    run_trial(lambda: 7, "--write-docs")
    text = run_trial(lambda: 2.5, "speed", "--write-docs")
    assert TABLE.findall(text) == [
        "| set | ms |\n| --- | --- |\n| s1 | 2.5 |\n",
        "| MB |\n| --- |\n| 7 |\n",
    ]
    assert text.startswith("Before.\n") and "\nBetween.\n" in text
    assert others.items() <= record.load().items()


def test_a_part_that_fails_records_nothing(run_trial):
    with pytest.raises(ZeroDivisionError):
        run_trial(lambda: 1 / 0, "speed", "--write-docs")
    assert "trial speed" not in record.load()


def test_the_summary_follows_the_results():
    results = record.load()
    results["scoreboard"].tables[0].append(["fit", "peer", "9", "4.04", "0.51", "2", "-1% to +2%"])
    assert "| `fit` | peer | 9 | 4.0x | 0.5x | -1% to +2% |" in overview.summary(results)

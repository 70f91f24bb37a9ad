import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy import sparse

from centroidal._drawing.style import cluster_color
from centroidal._report.page import report_page
from tests.data import blobs
from tests.report.browser import in_browser, text_of
from tests.report.data import customers, findings_of

MARKUP = '<img src=x onerror="document.title=1"></title><script>1</script> $\\a$ &amp;'


def separated(n_columns, n_clusters):
    centers = np.tile(30.0 * np.arange(n_clusters)[:, None], n_columns)
    return findings_of(blobs(centers, 20, 1), np.repeat(np.arange(n_clusters), 20))


def write_report(result, path):
    path.write_text(report_page(result), encoding="utf-8")


def shown(folder, all_findings, table=None):
    for number, findings in enumerate(all_findings):
        write_report(replace(findings, cells=table), folder / f"{number}.html")
    return in_browser(folder, [f"{number}.html" for number in range(len(all_findings))])


def written(findings, folder):
    write_report(findings, folder / "report.html")
    return text_of(folder / "report.html")


def test_a_browser_shows_what_was_found(tmp_path):
    for page in shown(tmp_path, [customers()]):
        assert page["title"] == "2 clusters in rows.csv"
        first, second = (" ".join(card.split()) for card in page["clusters"])
        assert "60 rows, 75.0%" in first
        assert "▼ âge 21.0 31.0" in first
        assert "▲ spend 9,200 3,125" in second
        for statement in (
            "The clusters are clearly separated.",
            "k = 3 fits almost as well",
            "an identifier",
            "4 rows with missing values",
            "skipped 1 row above the data",
            "centroidal fit rows.csv",
        ):
            assert statement in page["text"]
        assert page["charts"] == [True, True]
        assert (page["addresses"], page["requests"]) == (["data:,"], 0)


def test_every_shape_fits_a_desktop_a_tablet_and_a_phone(tmp_path):
    shapes = [(1, 1), (1, 3), (2, 100), (30, 1), (30, 12), (80, 3)]
    pages = shown(tmp_path, [separated(*shape) for shape in shapes])
    assert [len(page["clusters"]) for page in pages[::2]] == [0, 3, 100, 0, 12, 3]
    for page in [*pages, *in_browser(tmp_path, ["2.html", "4.html"], widths=[920])]:
        assert (page["overflow"], page["charts"]) == (0, [True])
        assert not re.search(r"\b(nan|inf|None)\b", page["text"])


def test_text_stays_text(tmp_path):
    awkward = replace(
        customers(),
        source="<b>.csv",
        command=MARKUP,
        columns=[MARKUP, "\x1b[31m\u202e名前" + "w" * 300],
        left_out={"who": MARKUP, "kind": "text"},
        notices=[MARKUP + "\udcff"],
    )
    table = pl.DataFrame(
        {"who": [f"<script>{row}" for row in range(80)], "kind": [MARKUP] * 60 + ['"><img>'] * 20}
    )
    for page in shown(tmp_path, [awkward], table):
        assert page["title"] == "2 clusters in <b>.csv"
        assert f"kind: {MARKUP}" in page["text"]
        assert "Most typical: <script>" in page["text"]
        assert (page["scripts"], page["images"], page["overflow"]) == (0, 0, 0)
        assert not {"\x1b", "\u202e"} & set(page["text"])


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_matrix])
def test_means_are_those_of_the_rows_and_not_the_centres(container):
    rows, labels = blobs([(0, 5, 100), (3, 5, 900)], 40, 1), np.repeat([0, 1], 40)
    weights = np.random.default_rng(0).integers(1, 5, size=80).astype(float)
    plain = replace(findings_of(rows, labels), rows=container(rows))
    plain = replace(plain, centers=plain.centers + 1)
    weighted = replace(
        plain, weights=weights, is_weighted=True, cluster_weights=np.bincount(labels, weights)
    )
    for findings, own in ((plain, np.ones(80)), (weighted, weights)):
        content = findings
        means = {profile.column.name: profile.mean for profile in content.description.profiles}
        parts = slice(40), slice(40, 80), slice(80)
        expected = [np.average(rows[part, 2], weights=own[part]) for part in parts]
        np.testing.assert_allclose(means["measure 2"], expected)
        distances = np.square(rows - findings.centers[labels]).sum(axis=1)
        assert content.description.typical[0][0].row == distances[:40].argmin()


def test_a_sample_of_a_streamed_file_reports_the_whole_file(tmp_path):
    whole, counts = customers(), np.array([9_000_000, 1_000_000])
    sample = replace(whole, rows=whole.rows[:60], labels=whole.labels[:60], counts=counts)
    sample = replace(sample, cluster_weights=counts * 1.0, streamed_means=whole.centers)
    text = written(sample, tmp_path)
    assert "The 10,000,000 rows divide" in text
    assert "1,000,000 rows, 10.0%" in text
    assert "âge 21.00 61.00 25.00" in text


def test_flags_are_shares_and_years_are_whole(tmp_path):
    rows = np.c_[[0, 0, 0, 1] * 5 + [1] * 20, [2001, 2002, 2002, 2002] * 5 + [2019] * 20]
    findings = findings_of(rows * 1.0, [0] * 20 + [1] * 20, columns=["member", "year"])
    text = written(findings, tmp_path)
    assert "member 25% 100% 62%" in text
    assert "year 2002 2019 2010" in text


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_constant_columns_set_no_cluster_apart(tmp_path):
    rows = np.column_stack([np.arange(30.0) // 10, np.full(30, 0.1), np.zeros(30)])
    text = written(findings_of(rows, [0] * 7 + [1] * 23), tmp_path)
    assert re.findall(r"[▲▼] (measure \d)", text) == ["measure 0", "measure 0"]


def test_one_bad_score_does_not_flatten_the_curve(tmp_path):
    scores = {1: 1e6} | {k: 1 + k / 10 for k in range(2, 200)}
    text = written(replace(customers(), scores=scores), tmp_path)
    assert "The score for k = 1 is too poor to show" in text
    assert "2.0 2.5 3.0" in text


def test_colours_differ_plainly_up_to_twenty_clusters():
    colors = np.array([list(bytes.fromhex(cluster_color(k)[1:])) for k in range(20)])
    distances = np.linalg.norm(colors[:, None] - colors, axis=2)
    assert distances[np.triu_indices(20, 1)].min() > 45


def test_the_report_imports_neither_scikit_learn_nor_matplotlib():
    script = (
        "import sys, centroidal._report.page, centroidal._report.numeric;"
        "sys.exit(bool({'sklearn', 'matplotlib'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0

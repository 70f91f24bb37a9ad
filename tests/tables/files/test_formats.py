"""Binary formats in, labelled tables out, and the limits on both."""

import bz2
import datetime as dt
import gzip
import lzma
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyreadstat
import pytest
from scipy import sparse

from centroidal._io import limits
from centroidal._io.atomic import whole_file
from centroidal._io.extras import MissingExtraError, require
from centroidal._tables.files.formats import vq
from centroidal._tables.files.options import ColumnChoice, ReadOptions
from centroidal._tables.files.writers.output import labelled_output
from tests.data import public_file, public_set
from tests.tables.files.conftest import relabel
from tests.tables.files.reading import read_features

ROWS = np.random.default_rng(0).integers(0, 70_000, (50, 2))
FRAME = pl.DataFrame({"größe": ROWS[:, 0], "身長": ROWS[:, 1]})
ASCII_FRAME = pd.DataFrame(ROWS, columns=["a", "b"])
SAVERS = {
    "t.parquet": FRAME.write_parquet,
    "t.arrow": FRAME.write_ipc,
    "t.arrows": FRAME.write_ipc_stream,
    "t.jsonl": FRAME.write_ndjson,
    "t.json": FRAME.write_json,
    "t.xlsx": FRAME.write_excel,
    "t.csv.gz": lambda path: path.write_bytes(gzip.compress(FRAME.write_csv().encode())),
    "t.csv.bz2": lambda path: path.write_bytes(bz2.compress(FRAME.write_csv().encode())),
    "t.csv.xz": lambda path: path.write_bytes(lzma.compress(FRAME.write_csv().encode())),
    "t.zip": lambda path: FRAME.to_pandas().to_csv(path, index=False),
    "t.zsav": lambda path: pyreadstat.write_sav(ASCII_FRAME, path, compress=True),
    "old.dta": lambda path: ASCII_FRAME.to_stata(path, write_index=False, version=114),
    "t.npy": lambda path: np.save(path, ROWS),
    "t.npz": lambda path: np.savez_compressed(path, ROWS),
    "sparse.npz": lambda path: sparse.save_npz(path, sparse.coo_array(ROWS)),
    "t.ts": lambda path: path.write_bytes(
        vq.format_vectors(vq.Vectors(ROWS, np.ones(50)), vq.TRAINING_SET)
    ),
}


@pytest.mark.parametrize("name", SAVERS)
def test_every_format_gives_the_same_rows(tmp_path, name):
    SAVERS[name](tmp_path / name)
    for path in (tmp_path / name, tmp_path / "no-extension"):
        path.write_bytes((tmp_path / name).read_bytes())
        rows = read_features(path).rows
        np.testing.assert_array_equal(rows.toarray() if sparse.issparse(rows) else rows, ROWS)


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize("share", [0.02, 0.5, 0.93])
def test_cut_off_files_are_refused(tmp_path, name, share):
    path = tmp_path / name
    SAVERS[name](path)
    data = path.read_bytes()
    path.write_bytes(data[: int(share * len(data))].rstrip(b"}\n"))
    with pytest.raises(ValueError, match=r"damaged|truncated"):
        read_features(path)


@pytest.mark.parametrize("name", ["t.npy", "t.npz", "sparse.npz", "t.jsonl", "t.csv.gz", "t.ts"])
def test_changed_bytes_are_read_or_refused(tmp_path, name):
    path, rng, refused = tmp_path / name, np.random.default_rng(0), 0
    SAVERS[name](path)
    original = np.fromfile(path, np.uint8)
    for _ in range(40):
        damaged = original.copy()
        damaged[rng.integers(len(damaged), size=3)] = rng.integers(256, size=3)
        path.write_bytes(damaged.tobytes())
        try:
            read_features(path)
        except ValueError:
            refused += 1
    assert refused


@pytest.mark.parametrize("dtype", ["f2", "f4", "u1", "i1"])
def test_narrow_types_are_kept(tmp_path, dtype):
    np.save(tmp_path / "t.npy", (ROWS % 100).astype(dtype))
    assert read_features(tmp_path / "t.npy").rows.dtype == dtype


def test_pickles_are_not_loaded(tmp_path):
    np.save(tmp_path / "t.npy", np.array([{}, {}]))
    with pytest.raises(ValueError, match="NumPy"):
        read_features(tmp_path / "t.npy")


@pytest.mark.parametrize("dtype", [pl.List(pl.Float32), pl.Array(pl.Float32, 2)])
def test_a_vector_in_each_cell(tmp_path, dtype):
    vectors = pl.Series([[1, 2], None, [3, 4]], dtype=dtype)
    pl.DataFrame({"year": [7, 9, 8], "v": vectors}).write_parquet(tmp_path / "t.parquet")
    features = read_features(tmp_path / "t.parquet")
    assert (features.rows.tolist(), features.rows.dtype) == ([[1, 2], [3, 4]], np.float32)
    assert (features.columns, features.n_missing_rows) == (["v[0]", "v[1]"], 1)
    both = read_features(tmp_path / "t.parquet", choice=ColumnChoice(("v", "year")))
    assert both.rows.tolist() == [[1, 2, 7], [3, 4, 8]]
    written = relabel(tmp_path / "t.parquet", tmp_path / "out.csv", [0, 1]).read_text()
    assert written == 'year,v,cluster\n7,"[1.0,2.0]",0\n9,,\n8,"[3.0,4.0]",1\n'


def test_vectors_of_unequal_length(tmp_path):
    pl.DataFrame({"v": [[1.0, 2.0], [3.0]]}).write_parquet(tmp_path / "t.parquet")
    with pytest.raises(ValueError, match="row 2, column 'v' holds 1 number"):
        read_features(tmp_path / "t.parquet")


def test_a_workbook_with_a_cover_a_title_and_mixed_cells(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Data")
    day = dt.datetime(2024, 1, 31)
    rows = [["001", day, 1 / 3], ["002", day, "n/a"], ["003", day, 1e-12], ["004", day, "2.5"]]
    for row in [[], ["Sales 2024"], [], ["ref", "day", "x"], *rows]:
        sheet.append(row)
    book.save(tmp_path / "t.xlsx")
    features = read_features(tmp_path / "t.xlsx")
    assert features.rows[:, 0].tolist() == [1 / 3, 1e-12, 2.5]
    assert "from row 6" in features.notices[-1]
    with pytest.raises(ValueError, match="the sheets are Sheet, Data"):
        read_features(tmp_path / "t.xlsx", ReadOptions(sheet="Other"))
    written = openpyxl.load_workbook(relabel(tmp_path / "t.xlsx", tmp_path / "o.xlsx", [0, 1, 0]))
    assert list(written.active.values)[3:6] == [
        ("ref", "day", "x", "cluster"),
        ("001", day, 1 / 3, 0),
        ("002", day, "n/a", None),
    ]


def test_a_sheets_whole_numbers_and_days_stay_so_in_text(tmp_path):
    pl.DataFrame({"day": [dt.date(2024, 1, 31)], "x": [31]}).write_excel(tmp_path / "t.xlsx")
    written = relabel(tmp_path / "t.xlsx", tmp_path / "o.csv", [0]).read_text()
    assert written == "day,x,cluster\n2024-01-31,31,0\n"


def test_the_papers_files():
    rows = read_features(public_file("s1.ts")).rows
    assert sorted(map(tuple, rows)) == sorted(map(tuple, public_set("s1")))
    codebook = read_features(public_file("s1.cb"))
    errors = ((rows[:, None] - codebook.rows) ** 2).sum(axis=2).min(axis=1)
    assert errors.mean() / 2 == pytest.approx(8.91844e8, rel=1e-5)
    assert codebook.weights.sum() == 5000
    assert set(vq.parse_partition(public_file("s1-gt.pa").read_bytes())) == set(range(15))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_text_is_written_as_it_was(tmp_path, encoding):
    top = "sep=;\r\nÜbersicht;;\r\nnr;name;x"
    lines = ['007;"a;b";1.234,50', "008;Zoë;", "009;=1+1;2,00"]
    (tmp_path / "t.csv").write_bytes("\r\n".join([top, *lines, ""]).encode(encoding))
    expected = f"{top};cluster\r\n{lines[0]};1\r\n{lines[1]};\r\n{lines[2]};0\r\n"
    written = relabel(tmp_path / "t.csv", tmp_path / "o.csv", [1, 0]).read_bytes()
    assert written == expected.encode(encoding)


def test_plain_numbers_keep_their_digits_and_labels_their_column(tmp_path):
    (tmp_path / "t.csv").write_text("x,cluster\n1.50,a\n2e3,b\n")
    written = relabel(tmp_path / "t.csv", tmp_path / "o.csv", [0, 1]).read_text()
    assert written == "x,cluster,cluster_2\n1.50,a,0\n2e3,b,1\n"


def test_text_never_becomes_a_formula(tmp_path):
    texts = ["=1+1", "{=A1}", "http://example.com", "<r><t>a</t></r>", "12345678901234567890"]
    pl.DataFrame({"=name": texts, "x": [1.5] * 5}).write_csv(tmp_path / "t.csv")
    sheet = openpyxl.load_workbook(relabel(tmp_path / "t.csv", tmp_path / "o.xlsx", [0] * 5)).active
    assert [(cell.value, cell.data_type) for cell in sheet["A"]] == [
        (text, "s") for text in ["=name", *texts]
    ]
    assert sheet["B2"].value == 1.5


@pytest.mark.parametrize(
    ("name", "load"),
    [
        ("o.csv.gz", pd.read_csv),
        ("o.tsv", pd.read_table),
        ("o.xlsx", pd.read_excel),
        ("o.parquet", lambda path: pl.read_parquet(path).to_numpy()),
        ("o.arrow", lambda path: pl.read_ipc(path).to_numpy()),
        ("o.jsonl", lambda path: pd.read_json(path, lines=True)),
        ("o.npy", np.load),
    ],
)
def test_writers_append_batches(tmp_path, name, load):
    (tmp_path / "t.csv").write_text("x,y\n1,2.5\n7,4\n")
    features = read_features(tmp_path / "t.csv")
    with labelled_output(tmp_path / name, n_clusters=2, n_rows=4) as append:
        append(features, np.array([0, 1]))
        append(features, np.array([1, 0]))
    expected = [[1, 2.5, 0], [7, 4, 1], [1, 2.5, 1], [7, 4, 0]]
    assert np.asarray(load(tmp_path / name)).tolist() == expected
    assert {path.name for path in tmp_path.iterdir()} == {"t.csv", name}


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "o.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt), whole_file(tmp_path / "o.csv") as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_missing_extra_says_what_to_install():
    with pytest.raises(MissingExtraError, match=r"pip install absent_package.*\.\[excel\]"):
        require("absent_package.part", "excel")


def _packed_workbook(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(70 * limits.MIB))


def _packed_text(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("table.csv", bytes(70 * limits.MIB))


def _far_cell(path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1000000"] = 1, 2
    book.save(path)


@pytest.mark.parametrize(
    "save",
    [
        lambda path: path.write_bytes(b"x\n" + b"1\n" * 50_000 + b"1" * 5 * limits.MIB),
        lambda path: path.write_text("1," * limits.MAX_COLUMNS + "1\n"),
        lambda path: path.write_bytes(gzip.compress(b"1\n" * limits.MIB) * 500),
        lambda path: path.write_bytes(bz2.compress(b"1\n" * limits.MIB) * 500),
        _packed_workbook,
        _packed_text,
        _far_cell,
    ],
)
def test_input_past_a_limit_is_refused(tmp_path, save):
    save(tmp_path / "table")
    with pytest.raises(ValueError, match="the limit of"):
        read_features(tmp_path / "table")

"""The commands on folders, globs and files that pass `--memory`, against the same in memory."""

import json
import socket
import subprocess
import sys

import numpy as np
import polars as pl
import pytest

from centroidal._chunks import dask_chunks
from centroidal._cli.main import main
from tests.data import blobs

ROWS = np.vstack(
    [blobs([center], n, 1) for center, n in [((9, 0), 3000), ((40, 9), 2000), ((0, 30), 1000)]]
)
FRAME = pl.DataFrame(ROWS, schema=["x", "y"]).with_columns(w=1 + pl.int_range(len(ROWS)) % 3)
SMALL = "--memory 100KB"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FRAME.write_csv("rows.csv")
    FRAME.write_parquet("rows.parquet", row_group_size=700)
    np.save("rows.npy", ROWS.astype(np.float32))
    np.save("by-column.npy", np.asfortranarray(ROWS))
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "_SUCCESS").touch()
    for number, part in enumerate(FRAME.iter_slices(500)):
        part.write_csv(f"parts/part-{number}.csv")
    return tmp_path


@pytest.fixture
def run(folder, capsys):
    def run(arguments):
        status = main([*arguments.split(), "--json"])
        printed = capsys.readouterr()
        assert status == 0, printed.err
        return json.loads(printed.out)

    return run


@pytest.fixture
def refused(folder, capsys):
    def refused(arguments):
        before = set(folder.iterdir())
        assert main(arguments.split()) == 2
        printed = capsys.readouterr()
        assert (printed.out, printed.err.count("\n"), set(folder.iterdir())) == ("", 1, before)
        return printed.err

    return refused


def assert_same(result, expected):
    assert result.keys() == expected.keys()
    for key in ("n_rows", "columns", "sizes", "n_missing_rows", "left_out", "weights", "labels"):
        assert result.get(key) == expected.get(key)
    assert result["inertia"] == pytest.approx(expected["inertia"], rel=1e-5)
    assert np.allclose(result.get("centers", 0), expected.get("centers", 0), atol=1e-4)


@pytest.mark.parametrize(
    ("arguments", "suffix"),
    [
        ("rows.csv -k 3", "csv"),
        ("rows.csv --weights w --scale", "parquet"),
        ("rows.parquet -k 2 --weights w --metric cosine", "csv"),
        ("rows.npy", "npy"),
        ("by-column.npy -k 3", "pa"),
    ],
)
def test_streaming_gives_what_memory_gives(run, folder, arguments, suffix):
    expected = run(f"fit {arguments} -o whole.{suffix}")
    assert_same(run(f"fit {arguments} {SMALL} -o streamed.{suffix}"), expected)
    read = pl.read_parquet if suffix == "parquet" else lambda path: path.read_bytes()
    assert np.array_equal(read(folder / f"whole.{suffix}"), read(folder / f"streamed.{suffix}"))


@pytest.mark.parametrize("arguments", ["parts", f"parts/part-*.csv {SMALL}"])
def test_a_folder_or_glob_is_one_table(run, folder, arguments):
    (folder / "parts" / "part-99.csv").write_text("x,y,w\n")
    assert_same(run(f"fit {arguments} -k 3 -o a.csv"), run("fit rows.csv -k 3 -o b.csv"))
    assert (folder / "a.csv").read_bytes() == (folder / "b.csv").read_bytes()


@pytest.mark.parametrize("missing", ["", "--missing mean --scale"])
def test_untidy_text(run, folder, missing):
    lines = [f'"two\nlines";{x:.4f};{y:.4f}'.replace(".", ",") for x, y in ROWS]
    lines[4000], lines[5000] = "gap;;1,5", "café;1,5;30,5"
    text = "\r\n".join(["Generated rows", "note;x;y", *lines, "Total;1;2", ""])
    (folder / "untidy.csv").write_bytes(text.encode("cp1252"))
    expected = run(f"fit untidy.csv -k 3 {missing} -o a.csv --model m.json")
    assert_same(run(f"fit untidy.csv -k 3 {missing} -o b.csv {SMALL} --report r.html"), expected)
    assert_same(
        run(f"predict m.json untidy.csv -o c.csv {SMALL}"), run("predict m.json untidy.csv")
    )
    assert len({(folder / f"{name}.csv").read_bytes() for name in "abc"}) == 1


def test_a_late_infinity_is_named(run, refused):
    run("fit rows.csv -k 3 --model m.json")
    FRAME.with_columns(FRAME["y"].clone().scatter(5900, float("inf"))).write_csv("bad.csv")
    for command in ("fit bad.csv -o out.csv", "predict m.json bad.csv"):
        assert "bad.csv: column 'y' is not a number at line 5902 (infinity)" in refused(
            f"{command} {SMALL}"
        )
    np.save("bad.npy", np.vstack([ROWS, [[0, np.inf]]]))
    assert "row 6001, column 'column_2' is infinity" in refused(f"fit bad.npy {SMALL}")


def test_other_faults_are_named(refused, folder):
    (folder / "cut.npy").write_bytes((folder / "rows.npy").read_bytes()[:-100])
    assert "cut.npy: it is damaged, truncated" in refused(f"fit cut.npy {SMALL}")
    assert "no file matches" in refused("fit parts/*.parquet")
    assert "--memory takes a size" in refused("fit rows.csv --memory lots")
    assert "--method needs all rows" in refused(f"fit rows.csv -k 3 --method pnn {SMALL}")
    FRAME.rename({"y": "z"}).write_csv("parts/part-7.csv")
    message = refused("fit parts -o out.csv")
    assert "part-7.csv: its columns differ" in message
    assert "lacks y and adds z" in message


def test_an_unreachable_scheduler(refused, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(dask_chunks, "CONNECT_SECONDS", 0.5)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
    message = refused(f"fit rows.csv -o out.csv --scheduler {address}")
    assert f"cannot reach a Dask scheduler at {address}" in message


@pytest.mark.parametrize("output", ["out.csv", "out.parquet"])
def test_a_full_disk_leaves_nothing(run, folder, output):
    pytest.importorskip("resource")
    arguments = f"fit rows.csv -k 3 {SMALL}"
    run(arguments)  # so that the kernels are cached before writing fails
    script = (
        "import resource, sys; from centroidal._cli.main import main;"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000)); status = main();"
        "assert not {'sklearn', 'dask'} & set(sys.modules); sys.exit(status)"
    )
    before = set(folder.iterdir())
    command = [
        sys.executable,
        "-B",
        "-c",
        script,
        *arguments.split(),
        "-o",
        output,
        "--model",
        "m.json",
    ]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stdout, set(folder.iterdir())) == (2, "", before)
    assert output in done.stderr
    assert "Traceback" not in done.stderr

"""A column's type follows from all its cells, in any order and any batches. All are generated."""

import datetime as dt

import numpy as np
import polars as pl
import pytest

from centroidal._tables.files.formats import misreading
from tests.tables.files.commands import read_noted, run

N = 3000
RNG = np.random.default_rng(0)
AMOUNTS = [f"{value:.2f}" for value in RNG.normal(50, 9, N)]


def whole(low, high, n):
    return list(map(str, RNG.integers(low, high, n)))


COLUMNS = {
    "late zeros": ([*whole(10_000, 99_999, N - 1), "04120"], False),
    "short codes": ([*whole(100, 999, N - 2), "012", "012"], False),
    "one slip": ([*whole(1, 999, N - 1), "012"], True),
    "empty at first": ([""] * (N // 3) + AMOUNTS[N // 3 :], True),
    "mostly empty": (AMOUNTS[: N // 3] + [""] * (N - N // 3), False),
    "words later": (AMOUNTS[: N // 2] + ["none given"] * (N // 2), False),
    "a count": (list(map(str, range(N))), False),
    "a count at first": (list(map(str, range(N // 2))) + whole(0, N, N // 2), True),
    "thousands later": ([*whole(1, 999, N - 1), "999.250"], True),
    "one telling comma": (["1,125"] * (N - 2) + ["2,5", "950"], True),
}


def write(path, cells, others):
    path.write_text("v;x\n" + "".join(f"{v};{x}\n" for v, x in zip(cells, others, strict=True)))
    return path


@pytest.mark.parametrize("kind", COLUMNS)
def test_order_and_batches_change_nothing(tmp_path, kind):
    cells, is_clustered = COLUMNS[kind]
    others, means, types = np.arange(N) % 2 * 50 + 1, [], []
    for order in (np.arange(N), np.arange(N)[::-1], np.random.default_rng(1).permutation(N)):
        path = write(tmp_path / "t.csv", np.array(cells)[order], others[order])
        types.append(read_noted(path)[0].sort("v", "x"))
        for options in ([], ["--memory", "40kB"]):
            found = run("fit", path, *options)
            assert found["columns"] == (["v", "x"] if is_clustered else ["x"])
            means.append(np.average(found["centers"], axis=0, weights=found["sizes"]))
    np.testing.assert_allclose(means, [means[0]] * len(means), rtol=0.02)
    assert all(frame.equals(types[0]) for frame in types)


@pytest.mark.parametrize("kind", ["late zeros", "thousands later", "one telling comma"])
def test_the_files_of_a_folder_are_typed_together(tmp_path, kind):
    cells, others = COLUMNS[kind][0], np.arange(N) % 2 * 50 + 1
    (folder := tmp_path / "parts").mkdir()
    for number, part in enumerate((slice(0, N // 2), slice(N // 2, N))):
        write(folder / f"{number}.csv", cells[part], others[part])
    one = write(tmp_path / "t.csv", cells, others)
    assert read_noted(folder)[0].equals(read_noted(one)[0])
    for command in ("fit", "analyze"):
        outputs = [tmp_path / "parts.csv", tmp_path / "one.csv"]
        found = [run(command, *job) for job in zip([folder, one], ["-o"] * 2, outputs, strict=True)]
        assert found[0]["columns"] == found[1]["columns"]
        assert pl.read_csv(outputs[0], separator=";", infer_schema=False)["v"].to_list() == cells


def test_one_file_settles_the_dates_of_a_folder(tmp_path):
    (tmp_path / "a.csv").write_text("d,x\n01/02/2024,1\n03/02/2024,2\n")
    (tmp_path / "b.csv").write_text("d,x\n25/02/2024,3\n26/02/2024,oops\n")
    frame, notes = read_noted(tmp_path)
    assert frame["d"][0] == dt.date(2024, 2, 1)
    assert f"line 3 of {tmp_path / 'b.csv'}" in notes


@pytest.mark.parametrize("separator", ",;|\t ")
def test_padding_is_seen_wherever_a_block_ends(monkeypatch, separator):
    monkeypatch.setattr(misreading, "_BLOCK_BYTES", 8)
    for n_before in range(20):
        for cell, is_padded in {"007": True, "0.07": False, "07": False, "1007": False}.items():
            data = ("1" * n_before + separator * bool(n_before) + cell).encode()
            assert misreading.may_hold_padding(data, separator) == is_padded


@pytest.mark.parametrize("per_second", [1, 10**3, 10**6, 10**9])
@pytest.mark.parametrize("name", ["created_at", "lastLogin", "event_time", "timestamp", "ts"])
def test_unix_times(tmp_path, per_second, name):
    seconds = [1_700_000_000, 1_600_000_000, 1_650_000_000]
    path = tmp_path / "t.csv"
    pl.DataFrame({name: [s * per_second for s in seconds], "revenue": seconds}).write_csv(path)
    assert run("fit", path)["columns"] == ["revenue"]
    assert read_noted(path)[0].row(0) == (dt.datetime(2023, 11, 14, 22, 13, 20), seconds[0])

"""Outputs under Windows' rule that an open file cannot be replaced or deleted."""

import os
import tempfile
from pathlib import Path

import numpy as np
import pytest

from centroidal._io.atomic import check_outputs, whole_file
from centroidal._tables.files.writers.output import labelled_output
from tests.tables.files.reading import read_features


def refuse(path, *_):
    raise PermissionError(13, "Permission denied", str(path))


def test_an_output_that_is_held_open_is_refused_before_the_work(tmp_path, monkeypatch):
    (tmp_path / "out.xlsx").touch()
    monkeypatch.setattr(Path, "open", refuse)
    with pytest.raises(ValueError, match=r"out\.xlsx: it is open in another program"):
        check_outputs([tmp_path / "out.xlsx"], [])


@pytest.mark.parametrize("extension", [".xlsx", ".csv.gz"])
def test_an_output_opened_during_the_work_loses_nothing(tmp_path, monkeypatch, extension):
    before = {f"out{extension}": "open", f"out-2{extension}": "other"}
    for name, text in before.items():
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(Path, "replace", refuse)
    with (
        pytest.warns(UserWarning, match=f"the result is in .*out-3{extension}"),
        whole_file(tmp_path / f"out{extension}") as temporary,
    ):
        temporary.write_text("result")
    after = {path.name: path.read_text() for path in tmp_path.iterdir()}
    assert after == before | {f"out-3{extension}": "result"}


@pytest.mark.skipif(os.name != "posix", reason="files have no modes")
@pytest.mark.parametrize("mode", [0o600, 0o640, 0o666])
def test_a_temporary_file_has_its_targets_permissions_from_the_start(tmp_path, mode):
    (target := tmp_path / "out.csv").touch()
    target.chmod(mode)
    with whole_file(target) as temporary:
        assert temporary.stat().st_mode & 0o777 == mode
        temporary.write_text("private")
    assert (target.stat().st_mode & 0o777, target.read_text()) == (mode, "private")


@pytest.mark.skipif(not Path("/proc/self/fd").is_dir(), reason="open files cannot be listed")
def test_a_failed_workbook_closes_its_files_before_they_are_deleted(tmp_path, monkeypatch):
    (tmp_path / "in.csv").write_text("a,b\n1.5,2.5\n3.5,1.5\n")
    features, held = read_features(tmp_path / "in.csv"), []
    cleanup = tempfile.TemporaryDirectory.cleanup

    def note_open_files(scratch):
        paths = [link.resolve() for link in Path("/proc/self/fd").iterdir()]
        held.append([path for path in paths if path.is_relative_to(scratch.name)])
        cleanup(scratch)

    monkeypatch.setattr(tempfile.TemporaryDirectory, "cleanup", note_open_files)
    with pytest.raises(KeyboardInterrupt), labelled_output(tmp_path / "out.xlsx", 1, 2) as append:
        append(features, np.zeros(2, int))
        raise KeyboardInterrupt
    assert held == [[]]
    assert [path.name for path in tmp_path.iterdir()] == ["in.csv"]

"""Who may write the cache, what is removed from it, and when shipped kernels are used."""

import json
import os
import stat
from pathlib import Path

import numba
import pytest

from centroidal._engine.compile import cache, folder, shipped
from centroidal._engine.compile.kernel import kernel, on_compile
from centroidal._engine.compile.processor import Target
from centroidal._engine.data import distances

posix_only = pytest.mark.skipif(not hasattr(os, "geteuid"), reason="Windows has no modes")


def double(value):
    return 2 * value


def start_afresh():
    for remembered in shipped.shipped, cache._explain_once, cache._remove_old_versions:
        remembered.cache_clear()


def compiles():
    """Call a kernel as a new process would, and say whether it had to be compiled."""
    start_afresh()
    misses = []
    with on_compile(lambda: misses.append(True)):
        assert kernel(double)(21) == 42
    return bool(misses)


@pytest.fixture(autouse=True)
def kept(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    # Bounds checks rule shipped kernels out. Numba reads the variable again before it compiles.
    monkeypatch.delenv("NUMBA_BOUNDSCHECK", raising=False)
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", None)
    monkeypatch.setattr(shipped, "_is_declined", False)
    for module in cache, shipped:
        monkeypatch.setattr(module, "SHIPPED_FOLDER", tmp_path / "wheel")
    yield tmp_path / "centroidal"
    start_afresh()


@pytest.fixture
def wheel(kept):
    assert compiles()
    wheel = kept.rename(shipped.SHIPPED_FOLDER)
    shipped.write_manifest(wheel)
    return wheel


@posix_only
def test_the_cache_is_private_whatever_the_umask(kept):
    umask = os.umask(0)
    try:
        assert compiles()
    finally:
        os.umask(umask)
    assert [stat.S_IMODE(path.stat().st_mode) for path in (kept, *kept.iterdir())] == [0o700, 0o600]
    assert not compiles()


@posix_only
@pytest.mark.parametrize("mode", [0o775, 0o757, 0o1777])
@pytest.mark.parametrize("part", ["folder", "file"])
def test_what_others_can_write_is_not_loaded(kept, caplog, part, mode):
    compiles()
    (kept if part == "folder" else next(kept.iterdir())).chmod(mode)
    assert compiles()
    (line,) = caplog.messages
    assert f"other users can write to {kept}" in line


@posix_only
def test_another_users_folder_is_not_loaded(kept, monkeypatch):
    compiles()
    if os.geteuid() == 0:
        os.chown(kept, 12345, -1)
    else:
        monkeypatch.setattr(os, "geteuid", lambda: 12345)
    assert compiles()


def test_any_failure_to_load_is_a_miss(kept):
    compiles()
    (path,) = kept.iterdir()
    path.write_bytes(cache._checksum(path.name, b"no pickle") + b"no pickle")
    assert compiles()
    assert not compiles()


def test_only_long_unused_files_of_other_versions_are_removed(kept):
    version = cache._version(Path(distances.__file__), distances.__name__)
    stay = {f"_engine.data.distances.any-{version}0.kernel", "notes.txt"}
    go = {"_engine.data.distances.any-0.kernel", "gone.any-0.kernel", "any-0.kernel", "a.draft"}
    for name in stay | go | {"used-0.kernel"}:
        folder.write_file(name, b"")
        os.utime(kept / name, (0, 0))
    folder.read_file("used-0.kernel")
    compiles()
    left = {path.name for path in kept.iterdir() if "double" not in path.name}
    assert left == stay | {"used-0.kernel"}


def test_a_shipped_kernel_needs_no_cache(wheel, kept):
    assert not compiles()
    assert not kept.exists()


def test_a_shipped_kernel_that_is_cut_off_is_not_run(wheel):
    (path,) = wheel.glob("*.kernel")
    path.write_bytes(path.read_bytes()[:-50])
    assert compiles()


def test_a_shipped_kernel_of_other_sources_is_not_run(wheel, monkeypatch):
    monkeypatch.setattr(cache, "_version", lambda *_: "edited")
    assert compiles()


@pytest.mark.parametrize("tool", ["Numba", "llvmlite", "Python", "platform"])
def test_shipped_kernels_of_another_toolchain_are_not_run(wheel, caplog, tool):
    manifest = json.loads((wheel / "manifest.json").read_text())
    manifest["toolchain"][tool] = "0.1"
    (wheel / "manifest.json").write_text(json.dumps(manifest))
    assert compiles()
    assert f"are for {tool} 0.1, not" in caplog.text


def test_shipped_kernels_are_not_run_on_a_lesser_processor(wheel, monkeypatch, caplog):
    if not shipped.numba_target().features:
        pytest.skip("LLVM lists no features for this processor")
    monkeypatch.setattr(shipped, "numba_target", lambda: Target("generic", ""))
    assert compiles()
    assert "need a processor with" in caplog.text


def test_shipped_kernels_with_a_damaged_manifest_are_not_run(wheel, caplog):
    (wheel / "manifest.json").write_text('{"target": [')
    assert compiles()
    assert "are damaged" in caplog.text


def test_kernels_from_a_warmup_take_over(wheel, monkeypatch):
    shipped.decline_shipped()
    assert compiles()
    shipped.retire_shipped()
    monkeypatch.setattr(shipped, "_is_declined", False)
    assert not compiles()
    assert shipped.shipped() == (None, None)


def test_without_avx_kernels_rely_on_none(monkeypatch):
    monkeypatch.setattr(numba.config, "CPU_FEATURES", None)
    monkeypatch.setattr(numba.config, "ENABLE_AVX", 0)
    start_afresh()
    assert not any(feature.startswith("avx") for feature in shipped.kernel_features())


def test_without_the_compiler_a_kernel_refuses_in_one_line(monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    with pytest.raises(ValueError, match=r"^centroidal cannot run with NUMBA_DISABLE_JIT.*$"):
        compiles()

"""The kernels under other compiler settings, and their disk cache."""

import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest
from llvmlite import binding

from centroidal._engine.compile.vectors import HAS_AVX2_ALONE

ROOT = Path(__file__).parents[3]

SMALL_JOB = """
import numpy as np
from centroidal._engine.compile.shipped import decline_shipped
decline_shipped()
from centroidal._engine.data.distances import own_distances
from centroidal._engine.compile.kernel import on_compile
with on_compile(lambda: print("compiling")):
    print(own_distances(np.array([[3.0, 4.0]]), np.zeros((1, 2)), np.zeros(1, np.int32))[0])
"""


def start(arguments, cwd=ROOT, **variables):
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.Popen([sys.executable, *arguments], cwd=cwd, env=environment, **options)


def output_of(process):
    output = process.communicate()[0]
    assert process.returncode == 0, output
    return output


def run_kernel_tests(**variables):
    arguments = ["-m", "pytest", "-q", "-p", "no:cacheprovider", "-m", "kernel"]
    return output_of(start(arguments, **variables))


@pytest.mark.skipif(bool(numba.config.BOUNDSCHECK), reason="the other tests already check bounds")
def test_kernels_with_bounds_checks():
    assert " passed" in run_kernel_tests(NUMBA_BOUNDSCHECK=1)


@pytest.mark.skipif(HAS_AVX2_ALONE, reason="the other tests already run with AVX2 alone")
def test_kernels_with_avx2_alone():
    if platform.machine() not in ("x86_64", "AMD64") or not binding.get_host_cpu_features()["avx2"]:
        pytest.skip("this processor cannot run AVX2 code")
    assert " passed" in run_kernel_tests(
        NUMBA_CPU_NAME="haswell", NUMBA_CPU_FEATURES="+avx,+avx2,+fma"
    )


def test_vector_loads_are_bounds_checked():
    job = SMALL_JOB.replace("np.zeros(1, np.int32)", "np.ones(1, np.int32)")
    assert "IndexError" in start(["-c", job], NUMBA_BOUNDSCHECK=1).communicate()[0]


def test_two_first_runs_at_once_fill_the_cache_and_damage_is_repaired(tmp_path):
    def job():
        return start(["-c", SMALL_JOB], NUMBA_CACHE_DIR=tmp_path)

    outputs = [output_of(process).split() for process in [job(), job()]]
    assert ["compiling", "25.0"] in outputs
    assert all(output[-1] == "25.0" for output in outputs)
    assert output_of(job()).split() == ["25.0"]
    (stored,) = tmp_path.rglob("*.kernel")
    stored.write_bytes(stored.read_bytes()[:-50])
    assert output_of(job()).split() == ["compiling", "25.0"]


def test_a_cache_that_cannot_be_written_is_done_without(tmp_path):
    (tmp_path / "file").touch()
    process = start(["-c", SMALL_JOB], NUMBA_CACHE_DIR=tmp_path / "file")
    assert output_of(process).split() == ["compiling", "25.0"]


def test_a_change_to_a_callee_in_another_file_is_noticed(tmp_path):
    shutil.copytree(ROOT / "src" / "centroidal", tmp_path / "centroidal")
    job = ["-B", "-c", SMALL_JOB]
    assert output_of(start(job, tmp_path, NUMBA_CACHE_DIR=tmp_path)).split()[-1] == "25.0"
    vectors = tmp_path / "centroidal" / "_engine" / "compile" / "vectors.py"
    vectors.write_text(
        vectors.read_text().replace("kind, left, right, addend", "kind, left, addend, right")
    )
    assert output_of(start(job, tmp_path, NUMBA_CACHE_DIR=tmp_path)).split() == [
        "compiling",
        "16.0",
    ]


@pytest.mark.parametrize(
    "importing",
    [
        "from centroidal.deep.er import answer",
        "from centroidal.deep.er import leaf\nanswer = leaf.answer",
        "import centroidal.deep.er.leaf as leaf\nanswer = leaf.answer",
        "from .deep.er import (\n    answer,\n)",
    ],
)
def test_a_change_behind_any_kind_of_import_is_noticed(tmp_path, importing):
    package = shutil.copytree(ROOT / "src" / "centroidal", tmp_path / "centroidal")
    decorators = "from centroidal._engine.compile.kernel import helper, kernel\n"
    (package / "deep" / "er").mkdir(parents=True)
    (package / "deep" / "er" / "__init__.py").write_text("from .leaf import answer\n")
    (package / "caller.py").write_text(
        f"{decorators}{importing}\n@kernel\ndef ask(): return answer()"
    )
    job = ["-B", "-c", "from centroidal.caller import ask; print(ask())"]
    for value in "12":
        source = f"{decorators}@helper\ndef answer(): return {value}"
        (package / "deep" / "er" / "leaf.py").write_text(source)
        assert output_of(start(job, tmp_path, NUMBA_CACHE_DIR=tmp_path / "cache")).strip() == value
    assert len(list(tmp_path.glob("cache/*/*.kernel"))) == 2

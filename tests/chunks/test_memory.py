"""The default memory budget, in control groups as Docker, Kubernetes and Slurm lay them out."""

import pytest

from centroidal._chunks import memory


@pytest.mark.parametrize(
    ("memberships", "files"),
    [
        ("0::/job", {"job/memory.max": "max", "memory.max": 4000}),
        ("3:cpu:/old\n4:memory:/old", {"memory/old/memory.limit_in_bytes": 4000}),
    ],
)
def test_the_budget_is_a_share_of_a_containers_limit(tmp_path, monkeypatch, memberships, files):
    for name, text in {"memberships": memberships, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(memory, "_MEMBERSHIPS", tmp_path / "memberships")
    monkeypatch.setattr(memory, "_GROUP_ROOT", tmp_path)
    assert memory.default_budget() == 1000

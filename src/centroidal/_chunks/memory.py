"""How much memory the process may use, and how much a fit in memory would take."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import psutil

# The rest is for the libraries, the outputs and other programs.
_DEFAULT_SHARE = 4
# Asking the system takes longer than a fit of so few bytes.
_FEW_BYTES = 16 << 20
_MEMBERSHIPS = Path("/proc/self/cgroup")
_GROUP_ROOT = Path("/sys/fs/cgroup")


def working_bytes(n_rows: int, n_columns: int) -> int:
    """Estimate a fit in memory: two copies of the rows, and each row's bounds and labels."""
    return n_rows * (16 * n_columns + 64)


def default_budget() -> int:
    """Return the bytes that a fit may take before it streams."""
    limits = psutil.virtual_memory().total, *_process_limits(), *_container_limits()
    return int(min(limits)) // _DEFAULT_SHARE


def fits_in_memory(n_bytes: int) -> bool:
    """Return whether a fit may take this many bytes."""
    return n_bytes <= _FEW_BYTES or n_bytes <= default_budget()


def _process_limits() -> Iterator[int]:
    with contextlib.suppress(ImportError):  # Windows has none
        import resource

        for kind in resource.RLIMIT_AS, resource.RLIMIT_DATA:
            if (limit := resource.getrlimit(kind)[0]) > 0:
                yield limit


def _container_limits() -> Iterator[int]:
    """Yield the limits of this process's control group and of those above, which psutil omits."""
    with contextlib.suppress(OSError, ValueError):
        for line in _MEMBERSHIPS.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            group = Path(name.lstrip("/"))
            file = "memory.limit_in_bytes" if controllers else "memory.max"
            for folder in group, *group.parents:
                with contextlib.suppress(OSError, ValueError):  # absent, or the word "max"
                    yield int((_GROUP_ROOT / controllers / folder / file).read_text())

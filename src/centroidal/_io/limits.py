"""Sizes past which a file is refused, before it can exhaust the memory."""

from mmap import mmap

MIB = 2**20
MAX_LINE_BYTES = 4 * MIB
MAX_COLUMNS = 20_000
# Each centre is dense, so this many columns take 40 MB for each cluster.
MAX_SPARSE_COLUMNS = 5_000_000
MAX_UNPACKED_BYTES = 2048 * MIB
MAX_SHEET_CELLS = 50_000_000
# Tables of measurements pack up to about 20 to 1. Small files may pack as well as they like.
MAX_PACKING_RATIO = 200
ALWAYS_UNPACKED_BYTES = 64 * MIB


class NoRowsError(ValueError):
    """A file has a header alone. As one part of a table, it is passed over."""


class UnsupportedError(ValueError):
    """A file cannot be read as it is, although nothing shows that it is damaged."""


def check_columns(n_columns: int) -> None:
    """Refuse a table that is too wide."""
    if n_columns > MAX_COLUMNS:
        raise ValueError(
            f"{n_columns:,} columns exceed the limit of {MAX_COLUMNS:,}; "
            "save wider data as .npy or .npz"
        )


def check_unpacked(unpacked: int, packed: int) -> None:
    """Refuse `packed` bytes that grow too large when unpacked."""
    limit = min(MAX_UNPACKED_BYTES, max(ALWAYS_UNPACKED_BYTES, MAX_PACKING_RATIO * packed))
    if unpacked > limit:
        raise ValueError(
            f"decompressed, it exceeds the limit of {limit // MIB:,} MiB for a file of its size; "
            "decompress it first, or save it as CSV or Parquet"
        )


def most_packed_cells(packed: int) -> int:
    """Return how many cells a file of `packed` bytes may hold."""
    return max(ALWAYS_UNPACKED_BYTES, MAX_PACKING_RATIO * packed)


def check_packed_cells(n_cells: int, packed: int) -> None:
    """Refuse a file that holds billions of equal cells in a few bytes."""
    limit = most_packed_cells(packed)
    if n_cells > limit:
        raise ValueError(
            f"its {n_cells:,} cells exceed the limit of {limit:,} for a file of its size"
        )


def check_line_lengths(data: bytes | mmap) -> None:
    """Refuse text with an overlong line, looking at only a few bytes of each stretch."""
    start = 0
    while len(data) - start > MAX_LINE_BYTES:
        stop = start + MAX_LINE_BYTES + 1
        end = data.rfind(b"\n", start, stop)
        if end < 0:
            end = data.rfind(b"\r", start, stop)
        if end < 0:
            raise ValueError(
                f"the line at byte {start:,} is longer than the limit of "
                f"{MAX_LINE_BYTES // MIB} MiB"
            )
        start = end + 1

"""The clustering papers' formats: training sets (.ts), codebooks (.cb) and partitions (.pa)."""

import re
from dataclasses import dataclass

import numpy as np

TRAINING_SET = b"VQ TRAINING SET"
CODEBOOK = b"VQ CODEBOOK"
PARTITION = b"VQ PARTITIONING"
_RULE = b"-" * 37
_END_OF_HEADER = re.compile(rb"\n-{3,}\r?\n")
_MAX_HEADER_BYTES = 2**16
_FREQUENCY_BYTES = 4
_LARGEST = 2**32 - 1


@dataclass(frozen=True)
class Vectors:
    """The rows of a training set or the centres of a codebook, and how often each occurs."""

    rows: np.ndarray
    frequencies: np.ndarray


def parse_vectors(data: bytes) -> Vectors:
    """Parse the bytes of a training set or a codebook."""
    (width, height, count, _, size), body = _split(data, (TRAINING_SET, CODEBOOK), 5)
    if min(width, height, count) < 1 or not 1 <= size <= 4:
        raise ValueError("its header is damaged: the sizes are out of range")
    records = _records(body, count, width * height * size + _FREQUENCY_BYTES)
    elements = records[:, :-_FREQUENCY_BYTES].reshape(count, -1, size)
    return Vectors(_from_big_endian(elements), _from_big_endian(records[:, -_FREQUENCY_BYTES:]))


def parse_partition(data: bytes) -> np.ndarray:
    """Parse the bytes of a partition into labels that count from 0."""
    (n_clusters, n_rows), body = _split(data, (PARTITION,), 2)
    words = body.split()
    if len(words) != n_rows:
        raise ValueError(f"it is damaged or truncated: it has {len(words):,} of {n_rows:,} labels")
    for row, word in enumerate(words, start=1):
        if not (word.isdigit() and len(word) < 19 and 1 <= int(word) <= n_clusters):
            raise ValueError(f"the label of row {row} is not a number from 1 to {n_clusters}")
    return np.array(list(map(int, words)), dtype=np.int64) - 1


def _split(data: bytes, titles: tuple[bytes, ...], n_numbers: int) -> tuple[list[int], bytes]:
    end = _END_OF_HEADER.search(data, 0, _MAX_HEADER_BYTES)
    if not data.startswith(titles) or end is None:
        raise ValueError(
            f"it is damaged or truncated: it lacks a whole {titles[0].decode()} header"
        )
    lines = [line.strip() for line in data[: end.start()].splitlines()[1:]]
    numbers = [line for line in lines if not line.startswith(b"#")][:n_numbers]
    if len(numbers) < n_numbers or not all(map(bytes.isdigit, numbers)):
        raise ValueError("its header is damaged: a size is missing or is not a number")
    return list(map(int, numbers)), data[end.end() :]


def _records(body: bytes, count: int, size: int) -> np.ndarray:
    """Return the `size` bytes that follow the name of each of `count` vectors."""
    if len(body) == count * (size + 1):
        unnamed = np.frombuffer(body, np.uint8).reshape(count, size + 1)
        if not unnamed[:, 0].any():
            return unnamed[:, 1:]
    records, end = bytearray(), 0
    for index in range(count):
        start = body.find(b"\0", end) + 1
        end = start + size
        if start == 0 or end > len(body):
            raise ValueError(f"it is truncated in vector {index + 1:,} of {count:,}")
        records += body[start:end]
    if body[end:].strip():
        raise ValueError(f"it is damaged: bytes follow its {count:,} vectors")
    return np.frombuffer(records, np.uint8).reshape(count, size)


def _from_big_endian(digits: np.ndarray) -> np.ndarray:
    return digits @ 256 ** np.arange(digits.shape[-1] - 1, -1, -1, dtype=np.int64)


def _to_big_endian(values: np.ndarray, size: int) -> np.ndarray:
    digits = np.ascontiguousarray(values, ">u4").view(np.uint8).reshape(len(values), -1, 4)
    return digits[:, :, 4 - size :].reshape(len(values), -1)


def check_storable(values: np.ndarray, what: str) -> None:
    """Refuse values that a training set or a codebook cannot hold."""
    values = np.asarray(values, dtype=np.float64)
    wrong = values[~((values >= 0) & (values <= _LARGEST) & (values == np.rint(values)))]
    if wrong.size:
        raise ValueError(
            f".ts and .cb files hold whole numbers from 0 to {_LARGEST:,}, "
            f"but the {what} include {wrong[0]:g}; choose another format"
        )


def format_vectors(vectors: Vectors, title: bytes) -> bytes:
    """Return the bytes of a `TRAINING_SET` or a `CODEBOOK`."""
    rows, frequencies = vectors.rows, vectors.frequencies
    check_storable(rows, "values")
    check_storable(frequencies, "weights")
    size = max(1, (int(rows.max()).bit_length() + 7) // 8)
    numbers = (rows.shape[1], 1, len(rows), frequencies.sum(), size, rows.min(), rows.max(), 0)
    header = [title + b" 2.0", *(b"%d" % number for number in numbers), b"centroidal", _RULE, b""]
    names = np.zeros((len(rows), 1), np.uint8)
    parts = [names, _to_big_endian(rows, size), _to_big_endian(frequencies, _FREQUENCY_BYTES)]
    return b"\n".join(header) + np.hstack(parts).tobytes()


def partition_header(n_clusters: int, n_rows: int) -> bytes:
    """Return what a partition holds above its labels, which follow one a line and count from 1."""
    return b"%s 2.0\n%d\n%d\n%s\n" % (PARTITION, n_clusters, n_rows, _RULE)

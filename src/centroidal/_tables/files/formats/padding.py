"""Look for leading zeros in a file's bytes, since parsing a cell as a number loses them."""

from mmap import mmap

import numpy as np

from centroidal._tables.cells.codes import FEWEST_PADDED_DIGITS

# A block and its masks stay in the processor's cache.
_BLOCK_BYTES = 2**17
_ZERO = ord("0")


def may_hold_padding(data: bytes | mmap, separator: str) -> bool:
    """Say whether some cell may start as 007 does."""
    for start in range(0, len(data), _BLOCK_BYTES):
        text = data[max(0, start - 1) : start + _BLOCK_BYTES + FEWEST_PADDED_DIGITS]
        codes = np.frombuffer(text if start else b"\n" + text, np.uint8)
        before = codes[:-FEWEST_PADDED_DIGITS]
        # Line ends, white space, quotes and the comma all come before the minus sign.
        found = before < ord("-")
        if separator >= "-":
            found |= before == ord(separator)
        found &= codes[1 : len(before) + 1] == _ZERO
        for place in range(2, FEWEST_PADDED_DIGITS + 1):
            if not found.any():
                break
            found &= codes[place : len(before) + place] - _ZERO < 10
        if found.any():
            return True
    return False

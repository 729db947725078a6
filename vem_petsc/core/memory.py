"""Memory that has been freed, but that the C library still holds."""

import ctypes
import sys

# For a smaller matrix it is not worth the time of touching the pages again.
_LEAST_BYTES = 2**25


def release_scratch(size: int) -> None:
    """Give back what the set-up for a matrix of so many bytes has left behind.

    GNU's C library keeps freed pieces, into which the larger arrays that follow do not fit.
    """
    is_worth_it = size >= _LEAST_BYTES and sys.platform == "linux"
    if is_worth_it and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)

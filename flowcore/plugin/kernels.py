"""Compiling a plugin's inner loops."""

from collections.abc import Callable
from typing import Any


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit` with these options, releasing Python's lock, and cached if there is a place to write.

    numba's cache sees edits only to the kernel's own file, so keep the kernel's helpers there.
    """
    import numba

    def declare(function: Callable[..., Any]) -> Any:
        try:
            return numba.njit(nogil=True, cache=True, **options)(function)
        except RuntimeError:
            return numba.njit(nogil=True, **options)(function)

    return declare

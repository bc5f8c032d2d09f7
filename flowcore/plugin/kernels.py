"""Compiling a plugin's inner loops."""

from collections.abc import Callable
from typing import Any

COMPILE_LISTENERS: list[Callable[[str], None]] = []
"""Each is called with a kernel's name when that is not in numba's cache, and so is about to be compiled."""


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit` with these options, releasing the GIL, and cached if there is a place to write.

    It is compiled again when it changes, or a kernel, function or constant that it uses, in whichever file.
    """
    import numba

    from flowcore.plugin.kernel_cache import cache_for

    def declare(function: Callable[..., Any]) -> Any:
        compiled = numba.njit(nogil=True, **options)(function)
        # With NUMBA_DISABLE_JIT set, numba hands the function back.
        if compiled is not function:
            compiled._cache = cache_for(function, COMPILE_LISTENERS)
        return compiled

    return declare

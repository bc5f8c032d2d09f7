"""Turning whatever a module raises into an error that names the step, the gather and the cause."""

import errno
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from flowcore.errors import FlowcoreError, StepError

_REMEDIES = {
    errno.ENOSPC: "The disk is full: free some (see `flowcore cache`), or use another --out or --cache.",
    errno.EDQUOT: "The disk quota is used up: free some space, or use another --out or --cache.",
    errno.EFBIG: "The system allows no file so large: raise its limit, or use another --out or --cache.",
    errno.EACCES: "Check the permissions, or choose another folder with --out.",
    errno.EPERM: "Check the permissions, or choose another folder with --out.",
    errno.EROFS: "Choose a folder that can be written to, with --out.",
}


def cause(error: BaseException, function: Callable[..., object] | None = None) -> str:
    """One line for a user. A fault in a plugin is located at its last line in that plugin's folder."""
    if isinstance(error, FlowcoreError):
        return str(error)
    if isinstance(error, OSError) and error.errno:
        name = f" ('{error.filename}')" if error.filename else ""
        return f"{error.strerror}{name}. {_REMEDIES.get(error.errno, 'Check the path and the disk.')}"
    if isinstance(error, MemoryError):
        return f"Out of memory. Use fewer --workers, or select less data. {error}".strip()
    frames = traceback.extract_tb(error.__traceback__)
    code = getattr(function, "__code__", None)
    own = [frame for frame in frames if code and Path(frame.filename).parent == Path(code.co_filename).parent]
    place = f" at {Path(last[-1].filename).name}:{last[-1].lineno}" if (last := own or frames) else ""
    return f"{type(error).__name__}: {error}{place}. Run with --debug for the traceback."


@contextmanager
def blame(
    step: str, function: Callable[..., object] | None = None, where: Callable[[], str] = str
) -> Iterator[None]:
    """Name the step, and the traces that `where` describes, in any failure inside."""
    try:
        yield
    except StepError:
        raise
    except (Exception, SystemExit) as error:
        place = f" on {traces}" if (traces := where()) else ""
        raise StepError(f"{step} failed{place}: {cause(error, function)}") from error

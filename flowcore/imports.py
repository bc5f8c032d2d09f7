"""When each Python module was imported, which tells whether its file has been edited since.

This is the first thing that flowcore imports, so that it sees all that follow.
"""

import sys
import time
from typing import Any

STARTED = time.time_ns()

IMPORTED: dict[str, int] = {}
"""The time, in nanoseconds, at which each module was last looked for: an import or a reload."""


class _Clock:
    """A finder that finds nothing, and notes the time."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> None:
        if name not in sys.modules or target is not None:
            IMPORTED[name] = time.time_ns()


sys.meta_path.insert(0, _Clock())

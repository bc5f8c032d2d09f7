"""The errors that flowcore raises on purpose. Each message names a cause and a remedy."""

import difflib
from collections.abc import Iterable


class FlowcoreError(Exception):
    """Base of every error that is the user's to mend, and is shown without a traceback."""


class DataError(FlowcoreError):
    """A file, a data set or a parameter does not suit what was asked of it."""


class FlowError(FlowcoreError):
    """A flow or a call is wrong, and nothing was run. `problems` lists every mistake found."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class StepError(FlowcoreError):
    """A step failed while running. The message names the step, the gather and the cause."""


class PluginError(FlowcoreError):
    """A plugin or one of its modules is declared wrongly."""


def suggest(name: str, valid: Iterable[str], otherwise: str = "") -> str:
    """A sentence with the valid name nearest to a misspelt one; failing that, `otherwise` or all names."""
    names = list(valid)
    nearest = difflib.get_close_matches(name.lower(), names, n=1)
    if nearest:
        return f"Did you mean '{nearest[0]}'?"
    return otherwise or (f"Choose from: {', '.join(names)}." if names else "There are none.")

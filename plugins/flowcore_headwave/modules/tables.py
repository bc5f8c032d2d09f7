"""The tables that say how accurate a conversion is."""

from typing import TYPE_CHECKING

import numpy as np

from flowcore import Headers, Table
from flowcore.toolkit import Array
from flowcore_headwave.modules.zone import Survey

if TYPE_CHECKING:
    from flowcore_headwave.conversion import Converted


def accuracy_table(headers: Headers, fold: Array, coherence: Array, error: Array) -> Table:
    """A row for each output trace."""
    names = ("source_x", "source_y", "receiver_x", "receiver_y")
    positions = {name: headers.get(name, 0.0) for name in names}
    for axis in "xy":
        positions[f"cmp_{axis}"] = (positions[f"source_{axis}"] + positions[f"receiver_{axis}"]) / 2
    positions["offset"] = headers.get("offset", headers.with_offsets()["offset"])
    return Table(
        {**positions, "fold": fold, **_errors(coherence, error)}, dict.fromkeys(positions, "m") | _UNITS
    )


def spectrum_table(survey: Survey, result: "Converted") -> Table:
    """A row for each frequency at which the head wave has a hundredth of its peak amplitude or more."""
    rows = result.signal > 1e-4 * result.signal.max()
    signal = result.signal[rows]
    trust = np.clip(result.trust[rows] / np.count_nonzero(result.fold), 1e-9, 1)
    columns = {
        "frequency": survey.reduction.frequencies[rows],
        "amplitude": np.sqrt(signal / result.signal.max()),
        **_errors((signal / (signal + result.noise[rows])) ** 2, np.sqrt((1 / trust - 1) / 2)),
    }
    return Table(columns, {"frequency": "Hz"} | _UNITS)


_UNITS = {"phase_error": "degrees"}


def _errors(coherence: Array, error: Array) -> dict[str, Array]:
    # An error of half a turn says all there is to say: the phase is unknown.
    error = np.minimum(error, np.pi)
    return {"coherence": coherence, "phase_error": np.degrees(error), "amplitude_error": error}

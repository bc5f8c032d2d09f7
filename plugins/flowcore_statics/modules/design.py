"""Survey design for residual statics."""

from typing import NamedTuple, Self

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from flowcore import Context, Field, Parameters, Table, module
from flowcore.toolkit import Array
from flowcore_statics.resolution import even_offsets, harmonic_variances

MOST_CHANNELS = 1000
_PERIODS = 2 ** (np.arange(-16, 17) / 8)


class Design(Parameters):
    channels: int = Field(
        24, ge=3, le=MOST_CHANNELS, example=24, description="Number of offsets that share a midpoint."
    )
    offsets: tuple[NonNegativeFloat, PositiveFloat] = Field(
        (0, 600),
        unit="m",
        example=[0, 600],
        description="Least and greatest distance from the shot; each channel is in the middle of its share.",
    )
    split: bool = Field(True, description="A split spread; otherwise it is end-on.")
    spread: list[float] | None = Field(
        None,
        unit="m",
        min_length=3,
        max_length=MOST_CHANNELS,
        description="Any spread, as its signed offsets; in place of `channels`, `offsets` and `split`.",
    )
    base_fold: int | None = Field(
        None, gt=0, description="The reference stacks this many of the nearest offsets; by default all."
    )
    tie: bool = Field(False, description="Sources and receivers have the same statics.")
    periods: list[PositiveFloat] | None = Field(
        None,
        min_length=1,
        max_length=200,
        description="The harmonics to tabulate, in periods a spread length; by default from 0.25 to 4.",
    )
    wavelength: float | None = Field(
        None, gt=0, unit="m", description="The harmonic to compare bases on; by default 2.5 spread lengths."
    )

    @property
    def signed_offsets(self) -> Array:
        return (
            np.array(self.spread) if self.spread else even_offsets(self.channels, *self.offsets, self.split)
        )

    @model_validator(mode="after")
    def _is_a_spread(self) -> Self:
        if self.spread and self.model_fields_set & {"channels", "offsets", "split"}:
            raise ValueError("`spread` takes the place of `channels`, `offsets` and `split`. Remove those")
        if self.offsets[0] >= self.offsets[1] or len(set(np.abs(self.signed_offsets).round(6))) < 2:
            raise ValueError("the spread needs offsets of several sizes. In `offsets`, give the least first")
        if (self.base_fold or 0) > len(self.signed_offsets):
            raise ValueError("the base cannot have more offsets than the spread. Lower `base_fold`")
        return self


class Designed(NamedTuple):
    variance: Table
    bases: Table
    spreads: Table


@module("statics.design", scope="whole", source="Sysoev, An updated model of static shift correction.")
def design(parameters: Design, context: Context) -> Designed:
    """Tabulate how well a spread resolves statics of each wavelength.

    Variances are for errors of unit variance in the times, and a spread length is twice the greatest offset.
    The published variance takes the errors of the shifts as independent. The exact one allows for the error
    of the reference, which they share; it is the one to trust for picks from traces.

    `variance` has wavelength, periods, published and exact, and the base that makes each least. `bases` has
    base_fold, published and exact at `wavelength`. `spreads` has wavelength, periods and the exact variance
    of even spreads with these channels and offsets: split, end_on, split_tied and end_on_tied.
    """
    offsets = parameters.signed_offsets
    count, distances = len(offsets), np.abs(offsets)
    least, greatest = (min(distances), max(distances)) if parameters.spread else parameters.offsets
    length, base = 2 * greatest, parameters.base_fold or len(offsets)
    periods = np.array(parameters.periods or _PERIODS)
    axis = {"wavelength": length / periods, "periods": periods}

    compared = length / (parameters.wavelength or 2.5 * length)
    harmonics, folds = np.append(periods, compared), range(1, count + 1)
    by_base = [harmonic_variances(offsets / 2 / length, harmonics, fold, parameters.tie) for fold in folds]
    variance, best, bases = {}, {}, {}
    for name, values in zip(("published", "exact"), np.moveaxis(np.array(by_base), 1, 0), strict=True):
        variance[name], bases[name] = values[base - 1, :-1], values[:, -1]
        # Of bases that are as good, the fullest.
        fullest = count - np.argmin(np.nan_to_num(np.log(values[::-1]), nan=np.inf).round(9), axis=0)
        best[f"best_base_{name}"] = fullest[:-1]
        context.report(f"best base, {name}", int(fullest[-1]))
    context.report("spread length", length, "m")

    spreads = {}
    for tied in (False, True):
        for name in ("split", "end_on"):
            even = even_offsets(count, least, greatest, name == "split")
            spreads[name + "_tied" * tied] = harmonic_variances(even / 2 / length, periods, base, tied).exact
    units = {"wavelength": "m"}
    return Designed(
        Table(axis | variance | best, units),
        Table({"base_fold": folds} | bases),
        Table(axis | spreads, units),
    )

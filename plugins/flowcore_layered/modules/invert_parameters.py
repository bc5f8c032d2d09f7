"""The parameters of layered.invert."""

import re
from typing import Annotated, Literal, Self

import pydantic

from flowcore import Field
from flowcore_layered.earth import UNITS
from flowcore_layered.modules.inputs import ShotParameters


def _known(name: str) -> str:
    if not re.fullmatch(rf"({'|'.join(UNITS)})(_[1-9][0-9]*)?", name):
        raise ValueError(f"name one of {', '.join(UNITS)}; or add a row's number, as in vs_2")
    return name


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if not 0 <= pair[0] < pair[1]:
        raise ValueError("give the least value and then a greater one, neither negative")
    return pair


Name = Annotated[str, pydantic.AfterValidator(_known)]
Range = Annotated[tuple[float, float], pydantic.AfterValidator(_rising)]


class Invert(ShotParameters):
    component: Literal["vertical", "radial"] = Field(
        "vertical", description="Which one the main input holds."
    )
    frequencies: Range | None = Field(
        None, unit="Hz", description="The lowest and highest to fit; by default, where the signal is."
    )
    fixed: tuple[Name, ...] = Field(
        (), description='What to hold at its start: a property ("density") or that of one row ("vs_2").'
    )
    bounds: dict[Name, Range] = Field(
        {}, description="Least and greatest values, as in { vs = [100, 900], vp_1 = [300, 600] }."
    )
    prior: pydantic.PositiveFloat | dict[Name, pydantic.PositiveFloat] | None = Field(
        None,
        description="The start's relative standard deviation, as in 0.2 or { density = 0.05, vs_1 = 0.1 }.",
    )
    starts: int = Field(
        1, ge=1, le=1000, description="How many starts: the model given, then random ones round it."
    )
    seed: int = Field(0, ge=0, description="The same seed gives the same random starts.")
    iterations: int = Field(30, ge=1, le=1000, description="The most steps in each stage.")

    @pydantic.model_validator(mode="after")
    def _prior_is_relative(self) -> Self:
        if max(self.priors.values(), default=0) > 3:
            raise ValueError(
                "`prior` is a part of the start's value, not a percentage or a speed. For 20% give 0.2"
            )
        return self

    @property
    def priors(self) -> dict[str, float]:
        if isinstance(self.prior, dict):
            return self.prior
        return {} if self.prior is None else dict.fromkeys(UNITS, self.prior)

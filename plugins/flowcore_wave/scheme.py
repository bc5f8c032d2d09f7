"""How the wave equation is discretised."""

from dataclasses import dataclass
from typing import NamedTuple

from flowcore_wave.border import Border
from flowcore_wave.stencils import Stencil

# A step is one or two stages of  target = a present + b target + c dt^2 L(source) + d dt^2 force,  as
# (a, b, c, d). Order 4 first forms u + dt^2 L(u) / 12; its sixth of the force makes the source exact too.
STAGES: dict[int, list[tuple[float, ...]]] = {2: [(2, -1, 1, 1)], 4: [(1, 0, 1 / 12, 1 / 6), (2, -1, 1, 1)]}


class Footprint(NamedTuple):
    """In bytes: a propagator at `working`, a checkpoint of its `state`, and one `snapshot`."""

    working: int
    state: int
    snapshot: int


@dataclass(frozen=True)
class Scheme:
    """The time `step` (s) and `order`, a stencil for each axis (none if spectral), and the border.

    `fade` cells lie between the grid and the border. Anisotropy fades to nothing in them.
    """

    step: float
    order: int
    stencils: tuple[Stencil, ...]
    border: Border
    fade: int = 0

    @property
    def margin(self) -> int:
        """The cells added on each absorbing side."""
        return self.border.width + self.fade

"""The absorbing border: a perfectly matched layer outside the user's grid.

Across the border a coordinate is stretched by s = 1 + damping / (D + shift), where D is the backward
difference in time. The second derivative along it becomes

    (1 / s)^2 (u'' - (s' / s) u'),   with   1 / s = 1 - damping P,   s' / s = damping' P

and P = 1 / (D + shift + damping), which is the recursion m = decay (m + input). That makes three recursions
in each cell, none of which needs a neighbour's, so the border is done in the same pass as the interior.
"""

from typing import NamedTuple

import numpy as np

from flowcore.toolkit import Array

LEAST_WIDTH = 12

_POWER = 4


class Border(NamedTuple):
    """The `width` in cells; the damping's integral across it, in m/s; and the `shift`, in 1/s."""

    width: int
    strength: float
    shift: float

    def profile(self, before: int, inside: int, after: int, spacing: float, step: float) -> Array:
        """Decay, damping and the damping's slope, per step and cell, at each node of an axis: (3, nodes).

        The axis has `inside` nodes of the grid between `before` and `after` of border. A border that has been
        given more than `width` nodes uses them.
        """
        damping, slope = np.zeros((2, before + inside + after))
        for width, side, sign in ((before, slice(0, before), -1), (after, slice(before + inside, None), 1)):
            depth = np.arange(1, width + 1)[::sign] / max(width, 1)
            greatest = (_POWER + 1) * self.strength * step / (max(width, 1) * spacing)
            damping[side] = greatest * depth**_POWER
            slope[side] = sign * greatest * _POWER * depth ** (_POWER - 1) / max(width, 1)
        return np.stack([1 / (1 + self.shift * step + damping), damping, slope])

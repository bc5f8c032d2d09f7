"""The array type of this plugin's annotations."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]

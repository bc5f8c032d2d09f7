import numpy as np

from flowcore import Grid

INPUTS = {"wave.born": lambda: {"reflectivity": Grid(0.1 * np.eye(21, 9), spacing=10)}}
ENDS_THE_MUTE = {"wave.born", "wave.model"}

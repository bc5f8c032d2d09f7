import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from flowcore.testing import run_module


class Drawn:
    """A module's figure, caught as it is saved, with its warnings and figures."""

    def __init__(self, figure, outcome):
        self.figure, self.warnings, self.figures = figure, outcome.warnings, outcome.figures
        self.panels = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
        self.bars = [axes.get_ylabel() for axes in figure.axes if axes.get_label() == "<colorbar>"]
        self.titles = [axes.get_title() or axes.get_title("left") for axes in self.panels]
        self.caption = figure.get_supxlabel()
        self._pixels = None

    def grey_at(self, x, y, panel=0):
        """The brightness, from 0 to 1, of the pixel at a point given in the panel's own coordinates."""
        if self._pixels is None:
            canvas = FigureCanvasAgg(self.figure)
            canvas.draw()
            self._pixels = np.asarray(canvas.buffer_rgba())[::-1, :, :3].mean(axis=2) / 255
        column, row = self.panels[panel].transData.transform((x, y)).astype(int)
        return self._pixels[row, column]


@pytest.fixture
def draw(monkeypatch, tmp_path):
    """Run a plot module without rendering its picture, which is the slow part."""
    saved = []

    def catch(figure, path, **options):
        saved.append(figure)
        path.touch()

    def run(module, *inputs, **parameters):
        with monkeypatch.context() as patch:
            patch.setattr(Figure, "savefig", catch)
            outcome = run_module(module, *inputs, path=tmp_path / "picture.png", **parameters)
        return Drawn(saved[-1], outcome)

    return run

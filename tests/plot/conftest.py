import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure


@pytest.fixture
def draw():
    """Plot and render, since matplotlib finds most faults only then."""

    def draw(subject, **settings):
        ax = FigureCanvasAgg(Figure(figsize=(8, 5))).figure.add_subplot(**settings)
        assert subject.plot(ax) is ax
        ax.figure.canvas.draw()
        return ax

    return draw

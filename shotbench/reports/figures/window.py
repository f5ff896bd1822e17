"""The figure that `shotbench.plot` returns, which works with and without pyplot."""

import io

from matplotlib.backends import backend_registry
from matplotlib.figure import Figure


class ShownFigure(Figure):
    """A figure that pyplot does not know until `show` is called.

    So it needs no screen and no closing, and a notebook shows it only where it is the value of a cell.
    """

    def show(self, warn: bool = True) -> None:
        """Show the figure as `pyplot.show` does: in a window, or in the output of a notebook's cell."""
        from matplotlib import pyplot

        pyplot.figure(self)
        pyplot.show()

    def _repr_png_(self) -> bytes:
        self.savefig(file := io.BytesIO(), format="png", dpi="figure")
        return file.getvalue()


def has_screen() -> bool:
    """Return whether Matplotlib can open a window."""
    from matplotlib import pyplot

    return backend_registry.resolve_backend(pyplot.get_backend())[1] is not None

"""Pictures of node arrays."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

try:
    from matplotlib import pyplot
    from matplotlib.axes import Axes
    from matplotlib.colors import CenteredNorm
    from matplotlib.figure import Figure
except ImportError as error:
    raise ImportError("plot() needs matplotlib: pip install matplotlib") from error

# A map that is longer than this many times its width is stretched to stay readable.
MOST_ASPECT = 4


def draw(
    fields: Mapping[str, NDArray[np.float64]], coordinates: Sequence[NDArray[np.float64]], inside: NDArray[np.bool_]
) -> Figure:
    """Draw one panel for each field, leaving out the nodes outside the region."""
    figure, panels = pyplot.subplots(1, len(fields), figsize=(4.4 * len(fields), 3.7), layout="compressed")
    outside = ~_nodes_of(inside)
    for panel, (title, field) in zip(panels, fields.items(), strict=True):
        values = np.where(outside, np.nan, field)
        panel.set(title=title, xlabel="x")
        if values.ndim == 1:
            panel.plot(coordinates[0], values)
        elif values.ndim == 2:
            _draw_map(panel, coordinates[0], coordinates[1], values)
        else:
            middle = len(coordinates[2]) // 2
            _draw_map(panel, coordinates[0], coordinates[1], values[:, :, middle])
            figure.suptitle(f"z = {coordinates[2][middle]:g}")
    return figure


def _draw_map(panel: Axes, x: NDArray[np.float64], y: NDArray[np.float64], values: NDArray[np.float64]) -> None:
    signed = bool((values < 0).any() and (values > 0).any())
    colours, norm = ("RdBu_r", CenteredNorm()) if signed else ("viridis", None)
    mesh = panel.pcolormesh(x, y, values.T, shading="nearest", cmap=colours, norm=norm, rasterized=True)
    true_to_scale = 1 / MOST_ASPECT <= (x[-1] - x[0]) / (y[-1] - y[0]) <= MOST_ASPECT
    panel.set(ylabel="y", xlim=(x[0], x[-1]), ylim=(y[0], y[-1]), aspect="equal" if true_to_scale else "auto")
    panel.set_facecolor("0.8")
    panel.figure.colorbar(mesh, ax=panel)


def _nodes_of(cells: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The nodes that are a corner of any of the cells."""
    nodes = np.zeros([count + 1 for count in cells.shape], dtype=bool)
    for corner in itertools.product([slice(None, -1), slice(1, None)], repeat=cells.ndim):
        nodes[corner] |= cells
    return nodes

"""Where each shot of one volume samples k-space."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from shotbench.core.acquisition import PADDING, Acquisition

_MOST_POINTS = 20_000


def draw_sampling(axes: Axes, scan: Acquisition, volume: int) -> None:
    """Draw the ky lines of each Cartesian shot, or else the trajectory with its first shot in colour."""
    ny, nx = scan.matrix
    if scan.lines is not None:
        for shot, lines in enumerate(scan.lines[volume]):
            ky = lines[lines != PADDING] - ny // 2
            colour = colormaps["tab10"](shot % 10)
            axes.hlines(ky, shot - 0.4, shot + 0.4, colors=[colour], linewidth=min(1.2, 90 / ny))
        axes.set(xlim=(-0.5, scan.shots - 0.5), xlabel="Shot")
    else:
        assert scan.trajectory is not None
        acquired = np.flatnonzero(scan.acquired[volume].any(axis=(1, 2))).tolist()
        for shot in acquired:
            lines = scan.trajectory[volume, shot, :, :: 1 + scan.trajectory.shape[3] // _MOST_POINTS]
            points = np.pad(lines, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2)
            look = ("#d55e00", 0.8, 3) if shot == acquired[0] else ("#999999", 0.3, 2)
            marker = "." if lines.shape[1] == 1 else ""
            axes.plot(*points.T[::-1], color=look[0], linewidth=look[1], zorder=look[2], marker=marker)
        axes.set(xlim=(-0.52 * nx, 0.52 * nx), xlabel=f"kx (shot {acquired[0]} in colour)", aspect="equal")
    axes.set_ylim(0.52 * ny, -0.52 * ny)
    axes.set_ylabel("ky", labelpad=0)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.tick_params(labelsize=7, length=2, pad=1)
    axes.spines[["top", "right"]].set_visible(False)

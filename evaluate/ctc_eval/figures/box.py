"""3D axes whose box fills its figure."""

from itertools import product
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox
from mpl_toolkits.mplot3d.proj3d import proj_transform

from ctc_eval.figures import style
from ctc_eval.figures.scene import Scene
from ctc_io.core.arrays import FloatArray

# Inches left for ticks and labels, to the left of the box and below it, then opposite.
_MARGINS = np.array([[0.15, 0.45], [0.55, 0.05]])
_LONGEST = 4.6


def box_axes(
    figure: style.Canvas, scene: Scene, limits: FloatArray, height: float
) -> tuple[Any, style.Inches]:
    """Axes with x and y to scale and `height` in their unit, and the size of their figure.

    Seen from above, y runs down, as in the projections.
    """
    host = figure.add_subplot()
    host.set_axis_off()
    axes: Any = host.inset_axes((0, 0, 1, 1), projection="3d", computed_zorder=False)
    y, x = limits[-2:]
    axes.set(xlim=x, ylim=y[::-1], zlim=(0, 1), facecolor="none", in_layout=False)
    axes.set(xlabel=f"x ({scene.units.length})", ylabel=f"y ({scene.units.length})")
    sides = np.array([np.ptp(x), np.ptp(y), height])
    axes.set_box_aspect(tuple(sides), zoom=0.85)
    # A tall box is seen from lower down, where heights are easier to read.
    axes.view_init(elev=14 if height >= sides.max() else 24, azim=-58)
    for axis, side in zip((axes.xaxis, axes.yaxis, axes.zaxis), sides, strict=True):
        axis.set_pane_color((0.98, 0.98, 0.98))
        ticks = max(3, round(7 * side / sides.max()))
        axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10]))
        axis.labelpad = 1
    axes.tick_params(pad=-1)

    # 3D axes are always square, so a flat or a tall box would leave most of them empty. They are
    # made larger than the figure instead, until the box itself fits.
    corners = np.array(list(product(x, y, (0, 1))))
    projected = np.column_stack(proj_transform(*corners.T, axes.get_proj())[:2])
    outline = axes.transLimits.transform(projected)
    middle, share = (outline.min(axis=0) + outline.max(axis=0)) / 2, np.ptp(outline, axis=0)

    def place(_axes: object, _renderer: object) -> Bbox:
        low, high = host.bbox.get_points() + _MARGINS * [[1], [-1]] * figure.dpi
        side = ((high - low) / share).min()
        corner = (low + high) / 2 - middle * side
        return Bbox([corner, corner + side]).transformed(figure.transSubfigure.inverted())

    axes.set_axes_locator(place)
    width, tall = _LONGEST * share / share.max() + _MARGINS.sum(axis=0)
    return axes, (max(width + 0.1, 4.6), tall + 0.6)

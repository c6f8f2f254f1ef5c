"""Maps of the head, seen from above with the nose up."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from numpy.typing import NDArray
from scipy.interpolate import RBFInterpolator
from scipy.spatial import KDTree

from rolandic.card import ScalpMap
from rolandic.recordings.channels.positions import has_position, positions
from rolandic_training.reports.style import MUTED, WIDTH, figure, svg

PIXELS = 96
REACH = 0.2  # head radii: nothing is painted further than this from an electrode
EDGE = 1.2
COLUMNS = 6


def scalp_figure(maps: Sequence[ScalpMap], unit: str, *, simulated: bool) -> bytes | None:
    """An SVG with all maps on one colour scale. None if no channel has a known place."""
    placed = [{name: value for name, value in one.values.items() if has_position(name)} for one in maps]
    if not placed or not all(placed):
        return None
    limit = max(abs(value) for values in placed for value in values.values()) or 1.0
    columns = len(maps) if len(maps) <= COLUMNS else 4
    rows, side = -(-len(maps) // columns), min((WIDTH - 1) / columns, 1.9)
    with figure(rows * (side + 0.2) + 0.2, min(columns * side + 1.5, WIDTH)) as drawn:
        panels = drawn.subplots(rows, columns, squeeze=False).ravel()
        for axes in panels:
            axes.set_axis_off()
        for axes, one, values in zip(panels, maps, placed, strict=False):
            image = _draw(axes, values, limit)
            axes.set_title(one.title.replace("_", " "))
        drawn.colorbar(image, ax=panels, shrink=0.8 / rows**0.5, aspect=14, label=unit)
        return svg(drawn, simulated=simulated)


def _draw(axes: Axes, values: dict[str, float], limit: float) -> AxesImage:
    places = _flattened(positions(list(values)))
    axis = np.linspace(-EDGE, EDGE, PIXELS)
    grid = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    field = RBFInterpolator(places, list(values.values()), kernel="multiquadric", epsilon=8, smoothing=1e-3)(
        grid
    )
    opacity = np.clip((REACH - KDTree(places).query(grid)[0]) / 0.03 + 1, 0, 1)
    opacity *= np.clip((max(np.hypot(*places.T).max(), 0.95) + 0.05 - np.hypot(*grid.T)) / 0.03, 0, 1)
    image = axes.imshow(
        field.reshape(PIXELS, PIXELS),
        alpha=opacity.reshape(PIXELS, PIXELS),
        extent=(-EDGE, EDGE, -EDGE, EDGE),
        origin="lower",
        cmap="RdBu_r",
        vmin=-limit,
        vmax=limit,
        interpolation="bilinear",
    )
    turn = np.linspace(0, 2 * np.pi, 80)
    axes.plot(np.cos(turn), np.sin(turn), [-0.12, 0, 0.12], [0.993, 1.14, 0.993], color=MUTED, linewidth=0.8)
    axes.plot(*places.T, ".", color="#222222", markersize=1.5)
    return image


def _flattened(points: NDArray[np.float64]) -> NDArray[np.float64]:
    """The azimuthal equidistant projection: the vertex at 0, and the nasion and the ears at 1."""
    radius, angle = (
        np.arccos(np.clip(points[:, 2], -1, 1)) / (np.pi / 2),
        np.arctan2(points[:, 1], points[:, 0]),
    )
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])

"""How every figure looks, and how it becomes a picture."""

import io
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib as mpl
from matplotlib.figure import Figure

WIDTH = 9.0  # inches
MUTED = "#777777"
# Okabe and Ito's colours, which hold up under colour blindness, then Tol's.
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#222222", "#999933", "#882255")
_MARKERS = "osD^vP*"
_STYLE = {
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 9.5,
    "figure.constrained_layout.use": True,
    "font.size": 9,
    "legend.frameon": False,
    "svg.hashsalt": "rolandic",  # the same figure gives the same bytes
    "text.parse_math": False,  # a subject named with $ signs stays text
}


def colour(model: int) -> str:
    return _COLOURS[model % len(_COLOURS)]


def marker(model: int) -> str:
    return _MARKERS[model % len(_MARKERS)]


@contextmanager
def figure(height: float, width: float = WIDTH) -> Iterator[Figure]:
    """Draw and save inside it, since the style holds only there."""
    with mpl.rc_context(_STYLE):  # type: ignore[arg-type]
        yield Figure(figsize=(width, height))


def svg(drawn: Figure, *, simulated: bool) -> bytes:
    """A figure may be copied out of its report, so it carries its own mark."""
    if simulated:
        drawn.supxlabel("Simulated data", x=0.995, ha="right", color="#b3261e", fontsize=8)
    buffer = io.BytesIO()
    drawn.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return buffer.getvalue()

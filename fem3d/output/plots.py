"""Matplotlib figures in one style. Every label is plain text, whatever characters it holds."""

from typing import Any

from fem3d.output.document import printable

BLUE, ORANGE, GREEN, RED, GREY = COLOURS = ("#1f5fa8", "#e07b00", "#2b8a57", "#b8322f", "#667180")


def literal(text: str) -> str:
    """Text that Matplotlib will not read as mathematics, nor hide from a legend."""
    return printable(text)[:120].replace("$", r"\$").lstrip("_")


def figure_with(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (7.5, 4.5), **layout: Any
) -> tuple[Any, list[Any]]:
    """A figure and its axes in a flat list. It needs no display, and leaves pyplot's state alone."""
    from matplotlib.figure import Figure

    figure = Figure(size, layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **layout).flat)
    for axis in axes:
        axis.grid(color="#e3e7ec", linewidth=0.8)
        axis.set_axisbelow(True)
        axis.spines[["top", "right"]].set_visible(False)
        axis.ticklabel_format(useOffset=False)
    return figure, axes


def legend_above(axis: Any, ncols: int) -> None:
    axis.legend(frameon=False, ncols=ncols, fontsize="small", loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0)


def small_unit(kelvin: float) -> tuple[float, str]:
    """The factor and the symbol that suit a temperature difference of some size."""
    return (1.0, "K") if kelvin >= 0.5 else (1e3, "mK") if kelvin >= 5e-5 else (1e6, "µK")

"""The look of every chart, and the drawings that several reports share."""

import io
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from longevity.numerics.arrays import Array
from longevity.report.document import Chart
from longevity.report.formats import short_money

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

COLOURS = ("#1f4e79", "#c55a11", "#548235", "#7f6000", "#7030a0", "#2e9ca6", "#a61c3c", "#6b7280")

_STYLE = {
    "font.size": 9,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Arial"],
    "svg.fonttype": "none",
    "text.parse_math": False,  # a cohort's name may hold a dollar sign
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#6b7280",
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e5e7eb",
    "legend.frameon": False,
}


def svg(chart: Chart, *, number: int) -> str:
    """The chart as an element of a page. `number` keeps its ids apart from other charts'."""
    from matplotlib.backends.backend_svg import FigureCanvasSVG
    from matplotlib.figure import Figure
    from matplotlib.layout_engine import TightLayoutEngine

    buffer = io.StringIO()
    with _styled({"svg.hashsalt": str(number)}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the browser draws the text, with its own fonts
        figure = Figure(figsize=(10 if chart.wide else 5, chart.height), dpi=72)
        canvas = FigureCanvasSVG(figure)
        chart.draw(figure.add_subplot())
        TightLayoutEngine().execute(figure)  # `savefig` would draw everything twice to do this
        figure.dpi = 100  # of heat maps
        canvas.print_svg(buffer, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return buffer.getvalue()[buffer.getvalue().index("<svg") :]


def draw(charts: Sequence[Chart], ax: "Axes | None" = None) -> "list[Axes]":
    """Draw for a notebook or a script: one chart on `ax`, or else all of them on a new figure."""
    with _styled({}):
        if ax is None:
            from matplotlib import pyplot

            columns = min(len(charts), 3)
            rows = -(-len(charts) // columns)
            size = (4.5 * columns, 3.2 * rows) if len(charts) > 1 else (8, max(charts[0].height, 4))
            figure = pyplot.figure(figsize=size, layout="constrained")
        places = [ax] if ax else [figure.add_subplot(rows, columns, n + 1) for n in range(len(charts))]
        for chart, axes in zip(charts, places, strict=False):
            chart.draw(axes)
            axes.set_title(chart.title)
    return places


def _styled(more: dict[str, Any]) -> Any:
    import matplotlib as mpl
    from matplotlib.rcsetup import cycler

    style: Any = {**_STYLE, "axes.prop_cycle": cycler(color=COLOURS), **more}
    return mpl.rc_context(style)


def money_axis(axis: "Axis") -> None:
    axis.set_major_formatter(lambda value, _: short_money(value))


def percent_axis(axis: "Axis") -> None:
    axis.set_major_formatter(lambda value, _: f"{100 * value:.4g}%")


def fan(
    axes: "Axes", times: Array, quantiles: Array, *, colour: str = COLOURS[0], label: str | None = None
) -> None:
    """Nested bands around a median, from an odd number of rising quantiles shaped [level, time]."""
    middle = len(quantiles) // 2
    for band in range(middle):
        axes.fill_between(times, quantiles[band], quantiles[-1 - band], color=colour, alpha=0.18, linewidth=0)
    axes.plot(times, quantiles[middle], color=colour, linewidth=1.2, label=label)


def histogram(axes: "Axes", sample: Array, marks: dict[str, float]) -> None:
    """The distribution of an amount over scenarios, with labelled lines at `marks`."""
    low, high = sample.min(), sample.max()
    margin = max(abs(high), 1) * 1e-3 if high - low <= 1e-9 * abs(high) else 0
    counts, edges = np.histogram(sample, bins=60, range=(low - margin, high + margin))
    axes.stairs(counts / sample.size, edges, fill=True, color=COLOURS[0], alpha=0.45)
    for colour, (label, value) in zip(COLOURS, marks.items(), strict=False):
        axes.axvline(value, color=colour, linewidth=1.4, label=label)
    axes.set_ylabel("Share of scenarios")
    axes.locator_params(axis="x", nbins=5)
    money_axis(axes.xaxis)
    percent_axis(axes.yaxis)
    axes.legend()


def survival_chart(survival: "xr.DataArray") -> Chart:
    """One curve for each `age` at the valuation date."""

    def curves(axes: "Axes") -> None:
        for one in survival:
            alive = one[one > 1e-4]
            axes.plot(alive["age"] + alive["time"], alive, label=f"Aged {int(one['age'])}")
        axes.set(xlabel="Age", ylabel="Still alive")
        percent_axis(axes.yaxis)
        axes.legend()

    return Chart("Expected survival", curves)


def rates_chart(rates: "xr.DataArray") -> Chart:
    """Death rates through the years, at a few ages."""

    def curves(axes: "Axes") -> None:
        ages = rates["age"].values
        shown = ages[(ages >= 20) & (ages <= 95)] if ages[-1] - ages[0] > 75 else ages
        for age in np.unique(shown[np.linspace(0, len(shown) - 1, 6).astype(int)])[::-1]:
            axes.plot(rates["year"], rates.sel(age=age).where(lambda rate: rate > 0), label=f"Age {age}")
        axes.set(xlabel="Year", ylabel="Deaths for each year of exposure", yscale="log")
        axes.legend()

    return Chart("Observed death rates", curves)


def curve_chart(maturities: Array, rates: Array) -> Chart:
    def curve(axes: "Axes") -> None:
        axes.plot(maturities, rates)
        axes.set_xlabel("Maturity in years")
        percent_axis(axes.yaxis)

    return Chart("Spot rates", curve)

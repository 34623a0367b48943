"""What the report of every hedge job has: the ranking, the holdings and the losses."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from longevity.hedging.measures import LEVEL, TAIL, by_strategy, final_losses, measured
from longevity.report import charts, track_record
from longevity.report.basis import basis_part, subtitle
from longevity.report.document import Chart, Document, Figure, Part, Table
from longevity.report.formats import resolved, short_money, showing_the_smallest, two_digits
from longevity.report.hedge import book, problem

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FAN_SCENARIOS = 1024
_MOST_FANS = 4
_MOST_ROWS = 40


def summary(result: xr.Dataset) -> dict[str, Any]:
    result = _loaded(result)
    measures, today = by_strategy(result), result["holdings_today"].to_pandas()
    strategies: dict[Any, dict[Any, Any]] = measures.to_dict("index")
    for name, own in strategies.items():
        if "variance_left" in result:
            own["variance_left"] = problem.flat(result.sel(strategy=name), "variance_left")
        own["holdings"] = today.loc[name].to_dict()
    figures: dict[str, Any] = {"horizon": result["time"].values[-1], "scenarios": result.sizes["scenario"]}
    figures["liability"] = float(result["liability"])
    if "formula" in result:
        figures["figures"] = result["figure_value"].to_series().to_dict()
        for name, comparison in problem.comparisons(result).items():
            strategies[name] |= comparison
    headlines = _ranked(measures)["variance_reduction"].to_dict()
    figures |= {"variance_reduction": headlines, "strategies": strategies}
    return figures | {"track_record": track_record.summary(result)}


def document(result: xr.Dataset) -> Document:
    result = _loaded(result)
    measures, on_book = by_strategy(result), "formula" not in result
    ranked, horizon = _ranked(measures), result["time"].values[-1]
    baseline, best = measures.iloc[0], ranked.iloc[0]
    figures = [
        Figure("Liability", float(result["liability"])),
        Figure(
            "Risk with no hedge" if baseline.name == "unhedged" else "Risk with no longevity hedge",
            baseline["std"],
            detail=f"standard deviation at year {horizon:g}",
        ),
        Figure(
            "Best variance reduction",
            best["variance_reduction"],
            ".1%",
            f"{best.name}; standard error {best['variance_reduction_error']:.2%}",
        ),
        Figure(
            "Capital that it releases",
            best["capital_released"],
            detail=f"standard error {short_money(two_digits(best['capital_released_error']))}",
        ),
    ]
    parts = [_ranking(result, ranked, on_book), _holdings(result), _losses(result, ranked)]
    if on_book:
        parts[1:1] = track_record.parts(result)
        parts += [*book.parts(result, ranked.index.tolist()), basis_part(result)]
    else:
        parts = [*problem.parts(result), *parts]
    below = subtitle(result) if on_book else problem.subtitle(result)
    return Document("Longevity hedge", below, figures, parts)


def _loaded(result: xr.Dataset) -> xr.Dataset:
    """With all but the scenarios in memory. A store that has only the scenarios gets its measures here."""
    small = result.drop_dims("scenario").compute() if "liability" in result else measured(result)
    return result.assign(small.data_vars)


def _ranked(measures: pd.DataFrame) -> pd.DataFrame:
    """From the least variance left to the most."""
    return measures.sort_values("std", kind="stable")


def _ranking(result: xr.Dataset, ranked: pd.DataFrame, on_book: bool) -> Part:
    columns = {
        "Variance reduction": ("variance_reduction", False),
        "Tail loss": ("tail_loss", True),
        "Cost": ("cost", True),
        "Capital released": ("capital_released", False),
    }
    names = ranked.index.tolist()
    frame, places = pd.DataFrame({"Strategy": names}), pd.DataFrame({"Strategy": names})
    formats = {}
    for number, (title, (key, ascending)) in enumerate(columns.items()):
        frame[title] = ranked[key].to_numpy()
        error = "±" + " " * number
        frame[error] = ranked[f"{key}_error"].to_numpy()
        # Figures that differ only by rounding share a rank.
        rounded = (frame[title] / (frame[title].abs().max() or 1.0)).round(5)
        places[title] = rounded.rank(method="min", ascending=ascending, na_option="bottom").astype(int)
        formats[title] = formats[error] = (
            ".2%" if key == "variance_reduction" else resolved("money", frame[title])
        )
    places["What it does"] = result["strategy_description"].to_series()[names].to_numpy()
    baseline = result["strategy"].values[0]
    capital = "after one year" if on_book else "at the horizon"
    cost = "risk premiums and dealing" if on_book else "dealing"
    caption = (
        f"All strategies meet the same {result.sizes['scenario']:,} scenarios, on which none was optimised; "
        "± is a standard error. The loss is the liability less the assets at year "
        f"{result['time'].values[-1]:g}. Tail loss is the mean of its worst {1 - TAIL:.0%}. Cost is the mean "
        f"of {cost}. Capital is the {LEVEL:.1%} point of the loss {capital}; what is released is its fall "
        f'from that of "{baseline}".'
    )
    return Part("Strategies", [Table("Effectiveness", frame, formats, caption), Table("Ranks", places)])


def _holdings(result: xr.Dataset) -> Part:
    today = result["holdings_today"].to_pandas()
    today = today[(today != 0).any(axis=1)]
    units = today.T.rename_axis("Instrument").reset_index()
    if len(today) > 6:
        units = today.rename_axis("Strategy").reset_index()
    caption = "Units to buy today; a negative number is the other side of the contract."
    long = max(units.shape) > _MOST_ROWS
    formats = dict.fromkeys(units.columns[1:], showing_the_smallest(today.abs().max()))
    blocks: list[str | Table | Chart] = [Table("Holdings today", units, formats, caption, workbook_only=long)]
    if long:
        blocks.append("Today's holdings are too many to show here. They are in the workbook.")
    if "instrument_terms" in result:
        blocks += book.instruments(result, workbook_only=long)
    if "holdings" in result and len(today):
        sizes = result["instrument_size" if "instrument_size" in result else "instrument_price"].values
        largest = np.argsort(-np.abs(today.to_numpy() * sizes).max(axis=0), kind="stable")[:_MOST_FANS]
        for place in sorted(largest):
            paths = result["holdings"].isel(instrument=place, scenario=slice(_FAN_SCENARIOS))
            draw = partial(_draw_holdings, paths)
            blocks.append(
                Chart(f"Units of {today.columns[place]}", draw, "Median, and from 5% to 95% of scenarios.")
            )
    return Part("Holdings", blocks)


def _draw_holdings(paths: xr.DataArray, axes: "Axes") -> None:
    times = paths["time"].values
    for number, own in enumerate(paths.load()):
        if not own.values.any():
            continue
        line, (low, middle, high) = _line(number, own), np.quantile(own.values, [0.05, 0.5, 0.95], axis=1)
        axes.fill_between(times, low, high, step="post", color=line["color"], alpha=0.12, linewidth=0)
        axes.step(times, middle, where="post", **line)
    _label_by_time(axes)


def _losses(result: xr.Dataset, ranked: pd.DataFrame) -> Part:
    names = ranked.index.tolist()
    columns = {"Mean": "mean_loss", "Standard deviation": "std", "99.5% point": "quantile_995"}
    columns |= ({} if "formula" in result else {"Capital": "capital"}) | {"Turnover": "turnover"}
    figures = {title: ranked[key].to_numpy() for title, key in columns.items()}
    frame = pd.DataFrame({"Strategy": names, **figures})
    losses = dict(zip(result["strategy"].values, final_losses(result), strict=True))
    height = max(3.0, 0.3 * len(names))
    boxes = partial(_draw_boxes, {name: losses[name] for name in names[::-1]})
    blocks: list[Table | Chart] = [
        Table(
            "Loss at the horizon", frame, caption="Turnover is the size of all trades, the first included."
        ),
        Chart("Loss at the horizon", boxes, "Quartiles, and from 0.5% to 99.5%.", height=height),
    ]
    if "frontier" not in result:  # that problem's aim is not the discounted loss that is stored by date
        caption = "Standard deviation of the change in the loss from each date to the horizon."
        blocks.append(
            Chart("Risk still to come", partial(_draw_residual, result["loss"]), caption, height=height)
        )
    return Part("What is left", blocks)


def _draw_boxes(losses: dict[str, np.ndarray], axes: "Axes") -> None:
    axes.boxplot(
        list(losses.values()),
        tick_labels=list(losses),
        orientation="horizontal",
        whis=(0.5, 99.5),
        showfliers=False,
    )
    axes.locator_params(axis="x", nbins=5)
    charts.money_axis(axes.xaxis)


def _draw_residual(loss: xr.DataArray, axes: "Axes") -> None:
    for number, own in enumerate(loss):
        values = own.values
        axes.plot(loss["time"].values, (values[-1] - values).std(axis=1), **_line(number, own))
    _label_by_time(axes)


def _line(number: int, own: xr.DataArray) -> dict[str, Any]:
    """A strategy keeps its look from chart to chart."""
    lap, colour = divmod(number, len(charts.COLOURS))
    return {
        "color": charts.COLOURS[colour],
        "linestyle": "--" if lap else "-",
        "label": str(own["strategy"].values),
    }


def _label_by_time(axes: "Axes") -> None:
    axes.set_xlabel("Years from today")
    charts.money_axis(axes.yaxis)
    if axes.lines:
        axes.legend(fontsize=7)

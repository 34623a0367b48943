"""The report and summary of a price job."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from longevity.report import charts
from longevity.report.basis import basis_part
from longevity.report.document import Chart, Document, Figure, Part, Table
from longevity.report.formats import money, resolved, short_money, two_digits
from longevity.variables import price as stored

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_HEADLINES = 4
_MOST_LINES = 6
_CHANGES = {
    "mortality": "Mortality +1%",
    "improvement": "Improvement +0.1% a year",
    "interest": "Interest +1 bp",
    "volatility": "Volatility +1%",
}


def summary(result: xr.Dataset) -> dict[str, Any]:
    result = _small(result)
    each = {name: result.isel(instrument=i) for i, name in enumerate(result["instrument"].values.tolist())}

    def figures(*keys: str) -> dict[str, dict[str, Any]]:
        return {name: {key: own[key].item() for key in keys} for name, own in each.items()}

    def by_change(key: str) -> dict[str, dict[str, float]]:
        return {name: own[key].to_series().to_dict() for name, own in each.items()}

    return {
        "instruments": figures("method", "price", "price_error", "fair_rate", "issue_price"),
        "measures": _measures(result),
        "real_world": figures("real_world_rate", "risk_premium"),
        "sensitivities": by_change("sensitivity"),
        "sensitivity_errors": by_change("sensitivity_error"),
        "simulation": figures("simulated_price", "simulated_error"),
        "strikes": {name: own["strike"].to_series().dropna().tolist() for name, own in each.items()},
    }


def document(result: xr.Dataset) -> Document:
    job, scenarios, result = result.attrs["job"], result.sizes.get("scenario", 0), _small(result)
    currency = job.get("currency") or "the currency of the inputs"
    subtitle = f"At {job['valuation_date']}. Amounts in {currency}; a value to the holder is positive."
    parts = [_prices(result), _sensitivities(result), _payments(result)]
    if scenarios:
        parts.append(_simulation(result, scenarios))
    if measures := _measures(result):
        rows = [(name, key, value) for name, own in measures.items() for key, value in own.items()]
        frame = pd.DataFrame(rows, columns=["Cohort", "Parameter", "Value"])
        parts.append(Part("Pricing measures", [Table("Pricing measures", frame, {"Value": ".6g"})]))
    return Document("Prices", subtitle, _headlines(result), [*parts, basis_part(result)])


def _small(result: xr.Dataset) -> xr.Dataset:
    return result.drop_dims("scenario", errors="ignore").load()


def _measures(result: xr.Dataset) -> dict[str, dict[str, float]]:
    if stored.MEASURE.name not in result:
        return {}
    rows = pd.DataFrame(result[stored.MEASURE.name].to_pandas()).dropna(how="all")
    return {str(name): row.dropna().to_dict() for name, row in rows.iterrows()}


def _shown(result: xr.Dataset, name: str) -> np.ndarray:
    """Amounts without the rounding error that a fair swap's value is made of."""
    size = np.abs(result["notional"]) * np.maximum(np.abs(result["fair_rate"].fillna(1)), 1)
    return result[name].where(~(np.abs(result[name]) < 1e-12 * size), 0.0).values


def _headlines(result: xr.Dataset) -> list[Figure]:
    figures = []
    for number, price in enumerate(_shown(result, "price")[:_MOST_HEADLINES]):
        own = result.isel(instrument=number)
        name, error, rate = own["instrument"].item(), own["price_error"].item(), own["fair_rate"].item()
        if price == 0 and own["issue_price"].item() == 0 and np.isfinite(rate):
            figures.append(Figure(name, rate, detail="fair rate"))
        else:
            detail = f"standard error {short_money(two_digits(error))}" if error > 0 else own["method"].item()
            figures.append(Figure(name, price, detail=f"price, {detail}"))
    return figures


def _frame(result: xr.Dataset, columns: dict[str, Any]) -> pd.DataFrame:
    """Without the columns that apply to no instrument; other gaps are blank."""
    frame = pd.DataFrame({"Instrument": result["instrument"].values.tolist(), **columns})
    frame = frame.dropna(axis=1, how="all")
    return frame.astype(object).where(frame.notna(), None)


def _prices(result: xr.Dataset) -> Part:
    changed = stored.MEASURE.name in result
    prices = {
        "Terms": result["terms"].values.tolist(),
        "Notional": [f"{notional:,.10g}" for notional in result["notional"].values],
        "Method": result["method"].values.tolist(),
        "Price": _shown(result, "price"),
        "Standard error": result["price_error"].values,
        "Paid at inception": result["issue_price"].values,
    }
    rates = {
        "Fair rate": [None if np.isnan(rate) else money(rate) for rate in result["fair_rate"].values],
        "Real-world rate": [
            money(rate) if changed and np.isfinite(rate) else None
            for rate in result["real_world_rate"].values
        ],
        "Risk premium": _shown(result, "risk_premium") if changed else np.nan,
    }
    caption = (
        "The price is the model's value of what is still to be paid. What is paid at inception includes any "
        "spread or premium."
    )
    rate_caption = (
        "The fair rate is the one strike, for all payments left, that makes a forward or swap worth nothing, "
        "or puts an option at the money."
    ) + " The risk premium is the price less the real-world value of the same terms." * changed
    blocks = [
        Table(
            "Prices", _frame(result, prices), {"Standard error": resolved("money", prices["Price"])}, caption
        )
    ]
    if (rate_frame := _frame(result, rates)).shape[1] > 1:
        blocks.append(Table("Fair rates", rate_frame, caption=rate_caption))
    return Part("Prices", blocks)


def _sensitivities(result: xr.Dataset) -> Part:
    def frame(values: np.ndarray) -> pd.DataFrame:
        titles = [_CHANGES[change] for change in result["change"].values]
        return _frame(result, dict(zip(titles, values.T, strict=True)))

    caption = (
        "The change in each price, with the strikes held. A change in volatility holds expected survival."
    )
    simulated = (result["method"].values.astype(object) == "simulation").any()
    if simulated:
        caption += " For a simulated price the volatility column is approximate, or blank."
    changes = _shown(result, "sensitivity")
    alike = dict.fromkeys(_CHANGES.values(), resolved("money", changes))
    blocks = [Table("Sensitivities", frame(changes), alike, caption)]
    if simulated:
        blocks.append(
            Table("Sensitivity errors", frame(result["sensitivity_error"].values), workbook_only=True)
        )
    return Part("Sensitivities", blocks)


def _payments(result: xr.Dataset) -> Part:
    columns = {
        "index_survival": "Expected index",
        "real_world_survival": "Real-world index",
        "strike": "Strike",
        "cash_flow": "Expected payment, discounted",
    }
    frame = result[list(columns)].isel(time=slice(1, None)).to_dataframe(["instrument", "time"])
    frame = frame.dropna(how="all").reset_index()
    frame = frame.rename(columns={"instrument": "Instrument", "time": "Year", **columns})
    formats = dict.fromkeys(list(columns.values())[:3], ".6f")
    blocks: list[Table | Chart] = [Table("Payments", frame, formats, workbook_only=True)]
    if np.isfinite(result["index_survival"]).any():
        caption = "Dashed: in the real world. " * (stored.MEASURE.name in result)
        caption += f"The {_MOST_LINES} longest are drawn." * (len(_lines(result)) > _MOST_LINES)
        blocks.append(Chart("Expected survival index", partial(_draw_indices, result), caption, wide=True))
    return Part("Payments", ["The workbook lists each instrument's strikes and payments by year.", *blocks])


def _lines(result: xr.Dataset) -> dict[tuple[str, float], int]:
    """The longest instrument on each generation and survival to date, longest first."""
    lengths = result["index_survival"].count("time").values
    longest: dict[tuple[str, float], int] = {}
    for number in np.argsort(-lengths, kind="stable"):
        if lengths[number]:
            generation = str(result["generation"].values[number])
            longest.setdefault((generation, result["index_survival"].values[number, 0]), number)
    return longest


def _draw_indices(result: xr.Dataset, axes: "Axes") -> None:
    lines = _lines(result).items()
    for ((label, _), number), colour in zip(lines, charts.COLOURS[:_MOST_LINES], strict=False):
        own = result.isel(instrument=number)
        start = own["index_survival"].values[0]
        so_far = f", {start:.1%} alive" if start < 1 else ""
        axes.plot(own["time"], own["index_survival"], color=colour, label=label + so_far)
        axes.plot(own["time"], own["real_world_survival"], color=colour, linestyle="--", linewidth=0.9)
    axes.set_xlabel("Years from the valuation date")
    charts.percent_axis(axes.yaxis)
    axes.legend(loc="lower left")


def _simulation(result: xr.Dataset, scenarios: int) -> Part:
    closed = result["method"].values.astype(object) == "closed form"
    price, mean, error = (_shown(result, name) for name in ("price", "simulated_price", "simulated_error"))
    apart = np.divide(mean - price, error, out=np.full_like(price, np.nan), where=closed & (error > 0))
    columns = {
        "Closed form": np.where(closed, price, np.nan),
        "Simulated": mean,
        "Standard error": error,
        "Errors apart": apart,
    }
    caption = (
        f"The mean of the discounted payments over {scenarios:,} scenarios, the same for all instruments."
    )
    return Part(
        "Closed forms against simulation",
        [Table("Simulation", _frame(result, columns), {"Errors apart": "+.1f"}, caption)],
    )

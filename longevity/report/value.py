"""The report and summary of a value job."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from longevity.numerics import estimates
from longevity.report import book, charts, reinsurance
from longevity.report.basis import basis_part, counted, has_tranches, in_words, reconciliation_part, subtitle
from longevity.report.document import Chart, Document, Figure, Part, Table
from longevity.report.formats import money, short_money

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEVELS = (0.005, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99, 0.995)
_MOST_FANS = 4


def summary(result: xr.Dataset) -> dict[str, Any]:
    best = result["best_estimate"].load()
    figures: dict[str, Any] = {
        "policies": int(result["rows"].sum()),
        "best_estimate": float(best.sum()),
        "duration": float(result["duration"]),
    }
    figures |= {
        name: float(result[name].sum())
        for name in ("lives", "pv01", "ie01", "spouses_value")
        if name in result
    }
    if "flow_value" in result:
        figures["present_values"] = book.present_values(result)
    if "real_cash_flow" in result:
        real = result["real_cash_flow"].sum("year").to_series().to_dict()
        figures["total_cash_flow"] = {"nominal": float(result["cash_flow"].sum()), "real": real}
    figures |= reinsurance.summary(result)
    values = result["present_value"].values
    if values.size:
        mean, tail = estimates.mean(values), estimates.quantile(values, 0.995)
        figures["scenarios"] = {
            "count": values.size,
            "mean": mean.value,
            "mean_error": mean.error,
            "std": mean.error * np.sqrt(values.size),
            "quantile_995": tail.value,
            "quantile_995_error": tail.error,
            "quantile_995_interval": [tail.low, tail.high],
        }
    return figures | {
        "by_cohort": best.sum(["age", "product"]).to_series().to_dict(),
        "by_product": best.sum(["cohort", "age"]).to_series().to_dict(),
        "sensitivities": result["sensitivity"].to_series().to_dict(),
    }


def document(result: xr.Dataset) -> Document:
    result = result.drop_vars("survival", errors="ignore").load()
    figures = summary(result)
    best, rows = figures["best_estimate"], figures["policies"]
    lives = f"{figures['lives']:,.0f} lives, " if has_tranches(result) else ""
    headlines = [
        Figure(
            "Best estimate",
            best,
            detail=f"{lives}{counted(rows, 'row')} in {counted(result.sizes['cohort'], 'cohort')}",
        ),
        Figure("Duration", figures["duration"], ".1f", "years"),
    ]
    if figures.get("ie01"):
        headlines += [
            Figure("PV01", figures["pv01"], ",.0f", "if interest rates rise by a basis point"),
            Figure("IE01", figures["ie01"], ",.0f", "if inflation rises by a basis point"),
        ]
    parts = [book.composition(result), *reinsurance.parts(result), _cash_flows(result, best)]
    if scenarios := figures.get("scenarios"):
        excess = scenarios["quantile_995"] - best
        error = short_money(float(format(scenarios["quantile_995_error"], ".2g")))
        share = f"{excess / abs(best):.2%} of it, " if best else ""
        headlines[1:1] = [
            Figure("99.5% point", scenarios["quantile_995"], detail=f"Monte Carlo error {error}"),
            Figure("Above the best estimate", excess, detail=f"{share}over the whole run-off"),
        ]
        parts += [_distribution(result, best), _fans(result)]
    headlines[1:1] = reinsurance.headlines(result)
    return Document(
        "Valuation", subtitle(result), headlines, [*parts, basis_part(result), reconciliation_part(result)]
    )


def _cash_flows(result: xr.Dataset, best: float) -> Part:
    flows = result["cash_flow"].sum("cohort").to_pandas().T.rename(columns=in_words)
    table = flows.assign(**{"Net outgo": flows.sum(axis=1)}).rename_axis("Year").reset_index()
    real = result["real_cash_flow"].to_pandas().T if "real_cash_flow" in result else pd.DataFrame()
    real = real.rename(columns="Net outgo in today's prices, by {}".format)
    table = table.join(real, on="Year") if len(real) else table
    change = result["sensitivity"].to_series()
    points = {"pv01": "Interest rates +1 basis point (PV01)", "ie01": "Inflation +1 basis point (IE01)"}
    points = {name: label for name, label in points.items() if result.get(name, 0) != 0}
    change = pd.concat([change, *(pd.Series({points[name]: float(result[name])}) for name in points)])
    sensitivities = pd.DataFrame(
        {"Change": change.index, "Best estimate": best + change.values, "Effect": change.values}
    )
    sensitivities["Relative effect"] = sensitivities["Effect"] / (abs(best) or np.nan)
    if "net_sensitivity" in result:
        net = [*result["net_sensitivity"].values, *(float(result[f"net_{name}"]) for name in points)]
        sensitivities["Effect net of reinsurance"] = net
    return Part(
        "Cash flows and sensitivities",
        [
            Chart(
                "Expected cash flows",
                partial(_draw_flows, flows, real),
                "Undiscounted."
                + " Premiums are income, so they are negative." * bool(flows["Premiums"].any()),
                wide=True,
            ),
            Table("Cash flows", table, caption="Expected and undiscounted.", workbook_only=True),
            Table(
                "Sensitivities",
                sensitivities,
                {"Relative effect": "+.2%"},
                "Each change applies to the whole book, so gains offset losses. The mortality changes are "
                "valued on policies grouped by age. "
                + book.sampled(result, "Inflation's are")
                * ("ie01" in points),
            ),
        ],
    )


def _draw_flows(flows: pd.DataFrame, real: pd.DataFrame, axes: "Axes") -> None:
    size = flows.abs().sum(axis=1).to_numpy()
    flows = flows.iloc[: int(np.flatnonzero(size >= 1e-4 * size.max())[-1]) + 1]
    edges, top = np.arange(len(flows) + 1), np.zeros(len(flows))
    for colour, name in zip(charts.COLOURS, flows.columns, strict=False):
        if flows[name].any():
            base = np.zeros(len(flows)) if name == "Premiums" else top
            end = base + flows[name].to_numpy()
            top = top if name == "Premiums" else end
            axes.stairs(end, edges, baseline=base, fill=True, color=colour, alpha=0.85, label=name)
    for name, style in zip(real.columns, ("--", ":"), strict=False):
        axes.plot(edges[1:] - 0.5, real[name].to_numpy()[: len(flows)], style, color="black", label=name)
    axes.set_xlabel("Years from the valuation date")
    charts.money_axis(axes.yaxis)
    if flows.any(axis=None):
        axes.legend()


def _distribution(result: xr.Dataset, best: float) -> Part:
    values = result["present_value"].values
    points = {"Mean": estimates.mean(values)}
    points |= {f"{100 * level:g}% point": estimates.quantile(values, level) for level in _LEVELS}
    points["Mean of the worst 0.5%"] = estimates.expected_shortfall(values, 0.995)
    table = pd.DataFrame(
        [(name, e.value, e.value - best, e.error, e.low, e.high) for name, e in points.items()],
        columns=["Statistic", "Present value", "Above best estimate", "Standard error", "95% from", "95% to"],
    )
    marks = {"Best estimate": best, "99.5% point": points["99.5% point"].value}
    by_cohort = result["cohort_present_value"].values
    bests = result["best_estimate"].sum(["age", "product"]).values
    alone = np.array([np.quantile(row, 0.995) for row in by_cohort]) - bests
    cohorts = pd.DataFrame(
        {
            "Cohort": result["cohort"].values,
            "Best estimate": bests,
            "Mean": by_cohort.mean(axis=1),
            "99.5% point above best estimate": alone,
        }
    )
    together = marks["99.5% point"] - best
    text = (
        f"{values.size:,} scenarios of all future years. This is run-off risk, not a one-year capital "
        "requirement. "
    )
    if "systematic_present_value" in result:
        systematic = np.quantile(result["systematic_present_value"].values, 0.995) - best
        text += (
            f"Each life's death is drawn; without that, the 99.5% point would be {money(systematic)} "
            "above the best estimate."
        )
    else:
        text += (
            "Deaths follow each scenario's rates exactly, so the chance variation of a small book is "
            "left out."
        )
    if len(cohorts) > 1:
        text += (
            f" The cohorts' own 99.5% losses add up to {money(alone.sum())}; together they lose "
            f"{money(together)}."
        )
    return Part(
        "Distribution of present value",
        [
            text,
            Chart(
                "Present value over the scenarios",
                lambda axes: charts.histogram(axes, values, marks),
                wide=True,
            ),
            Table(
                "Distribution",
                table,
                caption="Errors and intervals are those of the simulation, not of the model.",
            ),
            Table("Distribution by cohort", cohorts, workbook_only=True),
        ],
    )


def _fans(result: xr.Dataset) -> Part:
    size = abs(result["best_estimate"]).sum(["age", "product"]).values
    largest = [index for index in np.argsort(-size, kind="stable")[:_MOST_FANS] if size[index] > 0]
    drawn = [result.isel(cohort=index) for index in largest]
    fans = result["survival_fan"].assign_coords(age=result["fan_age"]).to_dataframe().dropna().reset_index()
    fans = fans.pivot_table("survival_fan", ["cohort", "age", "time"], "level").rename(
        columns="{:.1%}".format
    )
    return Part(
        "Survival",
        [
            "The age that holds the most value, in the largest cohorts. The bands hold 50%, 90% "
            "and 99% of the scenarios (the first 1,024).",
            *(
                Chart(
                    f"{one['cohort'].item()}, aged {one['fan_age'].item():.0f}",
                    partial(_draw_fan, one),
                    height=2.6,
                )
                for one in drawn
            ),
            Table(
                "Survival fans",
                fans.reset_index().rename(columns=in_words),
                {"Age": "d", **dict.fromkeys(fans.columns, ".6f")},
                workbook_only=True,
            ),
        ],
    )


def _draw_fan(cohort: xr.Dataset, axes: "Axes") -> None:
    quantiles = cohort["survival_fan"].values
    shown = int((quantiles[-1] > 1e-3).sum()) + 1
    charts.fan(axes, cohort["fan_age"].item() + cohort["time"].values[:shown], quantiles[:, :shown])
    axes.set(xlabel="Age", ylabel="Still alive")
    charts.percent_axis(axes.yaxis)

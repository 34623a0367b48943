"""How the forecasts and the one-year value-at-risk held up."""

import xarray as xr

from longevity.backtesting import findings
from longevity.report.backtest.tables import across_models, by_cohort, dressed, with_and_without_pandemic
from longevity.report.document import Part


def forecast_part(result: xr.Dataset) -> Part:
    ages, longest = ", ".join(map(str, result["age"].values)), int(result["horizon"].max())
    caption = (
        f"At ages {ages}. The annuity is temporary, up to the horizon. Bias is forecast less outcome; it and "
        "the continuous ranked probability score (lower is better) are shares of the forecast. Failed counts "
        "cells."
    )
    tables = with_and_without_pandemic(result, "Forecasts", "forecasts", caption)
    cohorts = by_cohort(result, findings.forecasts)
    if result.sizes["cohort"] > 1:
        tables.append(
            across_models(
                f"Annuity forecasts over {longest} years",
                cohorts[(cohorts["quantity"] == "annuity") & (cohorts["horizon"] == longest)],
                "cohort",
                lambda row: f"{row.bias:+.2%}; {row.coverage_95:.0%}",
                "Bias; then the share inside the 95% interval. The workbook has every figure.",
            )
        )
    return Part("Forecasts", [*tables, dressed("Forecasts by cohort", cohorts, workbook_only=True)])


def capital_part(result: xr.Dataset) -> Part:
    years, level = int(result["one_year_loss"].count("start").max()), float(result["level"].max())
    power = (
        f"These tests have little power. In {years} years, a {level:.1%} value-at-risk that is right goes "
        f"unbreached {level**years:.0%} of the time, and one that is breached four times too often still "
        f"does {max(1 - 4 * (1 - level), 0) ** years:.0%} of the time. Cohorts breach together, so pooling "
        "them adds less than it seems."
    )
    caption = (
        "A breach is an unhedged one-year loss above the value-at-risk, from mortality rates alone. The "
        "rate's interval allows for cohorts that breach together. The mean value-at-risk is a share of the "
        "liability. The last columns count the cohorts in which, at 5%, breaches are too many (exact "
        "binomial test) or clustered (Christoffersen's test)."
    )
    tables = with_and_without_pandemic(result, "Breaches", "capital", caption)
    cohorts = by_cohort(result, findings.capital)
    if result.sizes["cohort"] > 1:
        tables.append(
            across_models(
                f"Breaches at {level:.1%}",
                cohorts[cohorts["level"] == level],
                "cohort",
                lambda row: f"{row.breaches} in {row.years} (p = {row.coverage_p_value:.2f})",
                "p is the chance of so many or more, were the value-at-risk right.",
            )
        )
    return Part("Capital", [power, *tables, dressed("Breaches by cohort", cohorts, workbook_only=True)])

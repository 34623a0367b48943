"""What a stress job stores, beside `basis` and `book`. A loss is positive."""

from longevity.variables.variable import MONEY, Variable

CHARGE = Variable("standard_formula", ("regime", "hedging", "charge"), MONEY, "capital charge")
COHORT_CHARGE = Variable(
    "cohort_charge", ("regime", "cohort", "life_stress"), MONEY, "gross loss in the stress"
)
REGIME_BEST_ESTIMATE = Variable(
    "regime_best_estimate", ("regime",), MONEY, "best estimate on the regime's curve"
)
RISK_MARGIN = Variable(
    "risk_margin", ("regime",), MONEY, "risk margin, net of reinsurance and gross of hedges"
)
GROSS_RISK_MARGIN = Variable("gross_risk_margin", ("regime",), MONEY, "risk margin without the reinsurance")
REINSURED_CHARGE = Variable(
    "reinsured_charge", ("regime", "charge"), MONEY, "capital charge net of reinsurance, gross of hedges"
)
REGIME_NET_BEST_ESTIMATE = Variable(
    "regime_net_best_estimate", ("regime",), MONEY, "best estimate net of reinsurance, on the regime's curve"
)
CAPITAL_RUN_OFF = Variable(
    "capital_run_off", ("regime", "run_off_year"), MONEY, "projected life capital, on the basic curve"
)
REGIME_SPOT = Variable(
    "regime_spot_rate", ("regime", "curve_shock", "curve_maturity"), "1/year", "the job's curve"
)
ASSET_VALUE = Variable("asset_value", (), MONEY, "present value of the assets' cash flows")

INSTRUMENT_VALUE = Variable("instrument_value", ("instrument",), MONEY, "value today")
RISK_REMOVED = Variable(
    "risk_removed", ("hedge_horizon",), "1", "share of systematic risk that index hedges remove"
)
INSTRUMENT_PART = Variable(
    "instrument_risk_removed", ("instrument", "hedge_horizon"), "1", "its part of the risk removed"
)
INDEX_GAIN = Variable(
    "index_gain", ("regime", "allowance", "life_stress"), MONEY, "index hedges' gain in the stress"
)

STRESS_LIABILITY = Variable("stress_liability", ("stress", "cohort"), MONEY, "change in the best estimate")
STRESS_ASSETS = Variable("stress_assets", ("stress",), MONEY, "change in the assets' value")
STRESS_HEDGES = Variable("stress_hedges", ("stress",), MONEY, "change in the hedges' value")
STRESS_CEDED = Variable("stress_reinsurance", ("stress",), MONEY, "change in the treaties' value")
STRESS_TOTAL = Variable("stress_total_liability", ("stress",), MONEY, "change in the whole best estimate")
STRESS_LOSS = Variable("stress_loss", ("stress",), MONEY, "loss on liabilities less assets")
STRESS_NET_LOSS = Variable("stress_net_loss", ("stress",), MONEY, "loss net of reinsurance and hedges")
REVERSE_LOSS = Variable("reverse_loss", ("reverse",), MONEY, "the stated loss")
REVERSE_SIZE = Variable("reverse_size", ("reverse",), "1", "size of the shock that costs the stated loss")

CONFIDENCE = Variable("confidence", (), "1", "level of the value-at-risk")
YEARS_LEFT_OUT = Variable(
    "years_left_out", ("horizon",), "text", "years since the last data that are taken as certain"
)
LOSS = Variable("loss", ("risk", "horizon", "scenario"), MONEY, "loss by the horizon, discounted to today")
PART_LOSS = Variable(
    "part_loss", ("part", "scenario"), MONEY, "systematic loss of an item, at the first horizon"
)
MODEL_LOSS = Variable(
    "model_loss", ("model", "horizon", "scenario"), MONEY, "systematic loss under the model"
)

_MEASURE = ("risk", "horizon", "estimate")
VALUE_AT_RISK = Variable("value_at_risk", _MEASURE, MONEY, "quantile of the loss, its error and 95% interval")
EXPECTED_SHORTFALL = Variable("expected_shortfall", _MEASURE, MONEY, "mean loss beyond the quantile")
MEAN_LOSS = Variable("mean_loss", _MEASURE, MONEY, "mean loss")
MODEL_VALUE_AT_RISK = Variable(
    "model_value_at_risk", ("model", "horizon", "estimate"), MONEY, "systematic value-at-risk"
)
MODEL_BEST_ESTIMATE = Variable("model_best_estimate", ("model",), MONEY, "best estimate under the model")
MODEL_EXPECTED_VALUE = Variable(
    "model_expected_value", ("model",), MONEY, "expected value, from which losses are measured"
)
FLAT_SHOCK = Variable(
    "equivalent_flat_shock", ("model", "horizon"), "1", "change in every q that costs the value-at-risk"
)

# The items are the parts, in order, and then one for the risks that are not split over the book.
GROUPING = Variable("item_grouping", ("item",), "text", "cohort, age band, product or other")
PART_NAME = Variable("item_name", ("item",), "text", "the item within its grouping")
PART_BEST_ESTIMATE = Variable("item_best_estimate", ("item",), MONEY, "best estimate")
STANDALONE = Variable("standalone_value_at_risk", ("item",), MONEY, "the item's own value-at-risk")
ALLOCATED = Variable("allocated_value_at_risk", ("item",), MONEY, "Euler share of the total value-at-risk")
ALLOCATED_SHORTFALL = Variable(
    "allocated_shortfall", ("item",), MONEY, "Euler share of the expected shortfall"
)

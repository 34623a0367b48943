"""What a stress job says of the years since the last data. `years` names them, and is empty if none."""

import xarray as xr

from longevity.jobs.stress.keys import JobKeys
from longevity.notes import information
from longevity.variables import stress as stored
from longevity.variables.variable import dataset


def left_out(job: JobKeys, years: str) -> xr.Dataset:
    by_default = "unobserved_years" not in job.model_fields_set
    certain = [job.unobserved_years == "as_expected" or (by_default and h == 1) for h in job.horizon_years]
    return dataset({stored.YEARS_LEFT_OUT: [years * each for each in certain]})


def notes(job: JobKeys, years: str) -> list[str]:
    if not years or 1 not in job.horizon_years or job.unobserved_years == "as_expected":
        return []
    if "unobserved_years" in job.model_fields_set:
        note = (
            f'With unobserved_years = "uncertain", the one-year figures include the news of {years}, for '
            "which there are no data, as well as the coming year's."
        )
    else:
        note = (
            f"There are no data for {years}. The one-year figures leave that doubt out, so as to measure one "
            "year's news; longer horizons, run-off and the instruments' prices include it. To include it "
            'over one year too, set unobserved_years = "uncertain".'
        )
    return [information(note)]

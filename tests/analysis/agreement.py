"""Comparing what a job stores with what the same call returns."""

import numpy as np


def assert_same(called, job):
    """Every variable that the job stored, bit for bit, and the same warnings."""
    stored, held = job.dataset, called.dataset[list(job.dataset.data_vars)].compute()
    for name, variable in stored.variables.items():
        assert held[name].dims == variable.dims, name
        np.testing.assert_array_equal(held[name].values, variable.values, err_msg=name)
    assert set(called.dataset.attrs["warnings"]) == set(stored.attrs["warnings"])


def assert_headlines_in_dataset(result):
    """Each is one of the dataset's values, outside its scenarios."""
    variables = [
        v for v in result.dataset.data_vars.values() if v.dtype.kind in "fi" and "scenario" not in v.dims
    ]
    values = np.concatenate([variable.values.ravel() for variable in variables])
    for label, value in result._headlines()["value"].dropna().items():
        assert np.isclose(values, value, rtol=1e-12, atol=0).any(), label

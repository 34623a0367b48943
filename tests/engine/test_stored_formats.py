"""What earlier releases stored opens whole. A figure here may change only with the correction of a fault."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import longevity
from longevity.engine.manifest import FORMAT_VERSION
from tests.engine.stored_formats import STORED, annuities

every_format = pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))


@every_format
def test_a_stored_result_opens_whole_and_traces_its_policies(version):
    out = STORED / str(version) / "value"
    result = longevity.Result(out)
    assert longevity.verify(out) == []
    assert result.dataset.attrs["format_version"] == version
    xr.testing.assert_identical(result.dataset.load(), xr.open_zarr(out / "result.zarr").load())
    assert float(result.dataset["present_value"].mean()) == pytest.approx(result.summary["scenarios"]["mean"])
    traced = [longevity.explain(out, each)["present_value"].sum() for each in result.policies["policy_id"]]
    np.testing.assert_allclose(traced, result.policies["best_estimate"], rtol=1e-12)


@pytest.mark.parametrize("folder", sorted(STORED.iterdir()), ids=lambda folder: folder.name)
def test_stored_models_give_the_values_that_they_gave(folder, tmp_path):
    expected = json.loads((folder / "annuities.json").read_text())
    found = annuities(folder / "models.json", list(expected), tmp_path)
    for name, figures in expected.items():
        assert found[name] == pytest.approx(figures, rel=1e-7, abs=1e-9), name


def test_every_class_that_can_be_saved_is_in_a_stored_file():
    source = "".join(path.read_text() for path in Path(longevity.__file__).parent.rglob("*.py"))
    stored = "".join(path.read_text() for path in STORED.glob("*/models.json"))
    tags = re.findall(r'@saved\("(\w+)"\)', source)
    assert tags
    assert [tag for tag in tags if f'"type":"{tag}"' not in stored] == []

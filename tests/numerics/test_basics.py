import numpy as np
import pytest
from scipy import stats

from longevity.numerics import estimates
from longevity.numerics.compiled import exp, log1p
from longevity.numerics.normals import normals
from longevity.numerics.sources import source_digest
from longevity.numerics.streams import stream


def test_the_vectorisable_exponential_is_within_three_units_in_the_last_place():
    values = np.concatenate([np.linspace(-700, 700, 5001), np.linspace(-1, 1, 5001)])
    assert [exp(x) for x in values] == pytest.approx(np.exp(values), rel=3 * 2.0**-52, abs=0)
    assert exp(0.0) == 1
    assert np.isnan(exp(np.nan))


def test_the_vectorisable_logarithm_is_within_four_units_in_the_last_place():
    values = np.concatenate([np.geomspace(1e-300, 1e300, 2001), np.linspace(0, 3, 2001)])
    assert [log1p(x) for x in values] == pytest.approx(np.log1p(values), rel=4 * 2.0**-52, abs=0)


def test_compiled_normals_are_those_of_numpy():
    assert np.array_equal(normals(stream(1, "a"), 1000, 1000), stream(1, "a").standard_normal((1000, 1000)))


def test_intervals_cover_the_true_quantile_and_shortfall_about_95_times_in_100():
    samples, point = np.random.default_rng(1).standard_normal((400, 8000)), stats.norm.ppf(0.995)
    for measure, truth in (
        (estimates.quantile, point),
        (estimates.expected_shortfall, stats.norm.pdf(point) / 0.005),
    ):
        found = [measure(sample, 0.995) for sample in samples]
        assert 0.91 < np.mean([each.low < truth < each.high for each in found]) < 0.98


def test_compiled_code_is_keyed_on_every_file_that_it_draws_on(tmp_path):
    files = {
        "loop": "from longevity import (\n    rows as r,\n)",
        "rows": "from longevity.limits import LAST",
        "limits": "LAST = 120",
        "other": "",
    }

    def digest(changed):
        (folder := tmp_path / changed / "longevity").mkdir(parents=True)
        for name, text in files.items():
            (folder / f"{name}.py").write_text(text + "\n# changed" * (name == changed))
        return source_digest("longevity.loop", folder.parent)

    before = digest("nothing")
    assert [name for name in files if digest(name) != before] == ["loop", "rows", "limits"]


def test_compiled_code_is_keyed_on_what_a_package_passes_on(tmp_path):
    def digest(step):
        (folder := tmp_path / step / "longevity" / "parts").mkdir(parents=True)
        (folder.parent / "loop.py").write_text("from longevity.parts import STEP\n")
        (folder / "__init__.py").write_text("from longevity.parts.sizes import STEP\n")
        (folder / "sizes.py").write_text(f"STEP = {step}\n")
        return source_digest("longevity.loop", tmp_path / step)

    assert digest("1") != digest("2")

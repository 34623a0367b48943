import numpy as np
import pytest
from scipy import integrate

from longevity.errors import ModelError
from longevity.models.measures.survival import Wang
from longevity.mortality.basis import survival_from_force
from longevity.mortality.cohort import Cohort
from longevity.mortality.intensity.field.chi_square import ChiSquareField
from longevity.mortality.intensity.field.gaussian import GaussianField
from longevity.mortality.intensity.field.sheet import AgeMixing, simulate, unit_field
from longevity.mortality.intensity.field.together import on_one_sheet
from longevity.mortality.joint import JointModel
from tests.mortality.intensity.made_up import assert_case, gompertz, normals, reference_cases

PAPER = {"theta": 0.05, "alpha": 0.05}
FIELDS = [
    GaussianField(sigma=0.001, **PAPER),
    GaussianField(sigma=0.01, scaling="proportional", age_slope=-0.01, **PAPER),
    ChiSquareField(**PAPER),
]


def surface(age):
    return lambda t: np.exp(-9.7 + 0.088 * (age + t) - 0.012 * t)


def step_mean(basis, row):
    return lambda times: basis.force[row, np.minimum(np.asarray(times).astype(int), basis.span[row] - 1)]


def test_survival_and_density_match_every_reference_case(shared):
    cases = reference_cases(shared, "random_field", "survival")
    assert len(cases) == 17
    for case in cases:
        given, model = case["parameters"], case["parameters"]["model"]
        shape = {"theta": model["theta"], "alpha": model["alpha"]}
        gaussian = model["field"] == "gaussian"
        field = GaussianField(sigma=model["sigma"], **shape) if gaussian else ChiSquareField(**shape)
        lives = field.generation(surface(given["age"]), age=given["age"])
        arguments = (given["t"], given["u"], None if given["mu_t"] == "stationary" else given["mu_t"])
        assert_case(case, "survival", lives.survival(*arguments))
        assert_case(case, "death_density", lives.density(*arguments))


def test_yearly_gaussian_model_gives_the_known_stationary_survival():
    model = FIELDS[0].over(gompertz(range(65, 66)), name="a")
    assert model.basis.survival[0, [10, 20, 30]] == pytest.approx(
        [0.76235853, 0.427906716, 0.122454409], 1e-8
    )


@pytest.mark.parametrize("field", FIELDS)
def test_density_is_the_derivative_of_survival(field):
    lives, step = field.generation(surface(65), age=65), 1e-4
    difference = (lives.survival(2.3, 17.4 - step, 0.03) - lives.survival(2.3, 17.4 + step, 0.03)) / (
        2 * step
    )
    affine = lives.affine(2.3, 17.4)
    assert affine.density(0.03) == pytest.approx(difference, 1e-6)


@pytest.mark.parametrize("field", FIELDS)
def test_survival_through_the_law_at_a_midpoint_is_survival_in_one_step(field):
    lives = field.generation(surface(65), age=65)
    intensities, weights = lives.surviving_law(7.5, 0.0224, nodes=40)
    assert weights @ lives.affine(7.5, 20).survival(intensities) == pytest.approx(
        lives.survival(0, 20, 0.0224), 1e-8
    )
    assert weights @ intensities == pytest.approx(lives.density(0, 7.5, 0.0224), 1e-8)


@pytest.mark.parametrize("start", [None, 1.3])
@pytest.mark.parametrize(
    "make",
    [
        lambda start: GaussianField(sigma=0.02, scaling="proportional", theta=0.3, alpha=0.05, start=start),
        lambda start: ChiSquareField(**PAPER, start=start),
        lambda start: ChiSquareField(theta=6.0, alpha=1.0, start=start),
    ],
)
def test_yearly_model_agrees_with_continuous_time(make, start):
    basis, field = gompertz(range(64, 67)), make(start)
    lives = field.generation(step_mean(basis, 1), age=65)
    expected = lives.survival(0, np.arange(41), start and start * basis.force[1, 0])
    assert field.over(basis, name="a").basis.survival[1, :41] == pytest.approx(expected, 1e-10)


def test_a_rising_closed_form_says_so():
    with pytest.warns(RuntimeWarning, match="rises"):
        assert FIELDS[0].generation(surface(25), age=25).survival(0, 20) == pytest.approx(1.0034, abs=5e-5)


def test_chi_square_field_of_small_amplitude_solves_its_riccati_equations():
    theta, amplitude, basis = 0.2, 0.3, gompertz(range(80, 81))
    centre = np.sqrt(1 - amplitude**2)

    def backwards(_, y, force):
        _, linear, square = y
        return [
            -force * centre**2 + theta * (linear**2 + 2 * square),
            -2 * force * centre * amplitude - theta * linear + 4 * theta * linear * square,
            -force * amplitude**2 - 2 * theta * square + 4 * theta * square**2,
        ]

    y = np.zeros(3)
    for force in basis.force[0, 14::-1]:
        y = integrate.solve_ivp(backwards, (0, 1), y, args=(force,), rtol=1e-11, atol=1e-13).y[:, -1]
    state = (np.sqrt(1.2) - centre) / amplitude
    model = ChiSquareField(theta=theta, alpha=0.1, amplitude=amplitude, start=1.2).over(basis, name="a")
    assert model.basis.survival[0, 15] == pytest.approx(np.exp(y @ [1, state, state**2]), 1e-9)


@pytest.mark.parametrize("field", FIELDS)
def test_fine_grid_paths_average_to_the_closed_form(field):
    lives = [field.generation(surface(age), age=age) for age in (75, 65)]
    start = [0.05, 0.02]
    _, cumulative = simulate(
        lives, np.linspace(0, 15, 91), alpha=0.05, generator=np.random.default_rng(1), paths=8000, start=start
    )
    for sample, generation, intensity in zip(np.exp(-cumulative[-1]), lives, start, strict=True):
        assert abs(sample.mean() - generation.survival(0, 15, intensity)) < 3.5 * sample.std() / np.sqrt(8000)


def test_yearly_chi_square_paths_keep_the_variance_of_survival():
    basis = gompertz(range(65, 66), last_age=86)
    field = ChiSquareField(**PAPER)
    mean = step_mean(basis, 0)
    first, second = (field.generation(lambda t, k=k: k * mean(t), age=65).survival(0, 20) for k in (1, 2))
    model = field.over(basis, name="a")
    sample = survival_from_force(model.paths(normals(model, 40000)))[0, 20]
    assert sample.var() == pytest.approx(second - first**2, 0.015)


def test_unit_field_has_the_separable_covariance_on_an_uneven_grid():
    ages, times = np.array([40.0, 41.0, 50.0]), np.array([0.0, 0.5, 4.0])
    paths = unit_field(ages, times, theta=0.2, alpha=0.1, generator=np.random.default_rng(2), paths=60000)
    expected = np.kron(np.exp(-0.2 * abs(times[:, None] - times)), np.exp(-0.1 * abs(ages[:, None] - ages)))
    assert np.cov(paths.reshape(9, -1)) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize(("count", "alpha"), [(1, 0.1), (30, 0.05), (30, 1e-9), (5, 40.0)])
def test_first_driver_is_the_mean_shock_over_ages(count, alpha):
    matrix, ages = AgeMixing(count, alpha, range(count)).matrix, np.arange(count)
    assert matrix @ matrix.T == pytest.approx(np.exp(-alpha * abs(ages[:, None] - ages)), abs=1e-12)
    assert matrix[:, 0].sum() > 0
    assert matrix[:, 1:].sum(axis=0) == pytest.approx(np.zeros(count - 1), abs=1e-9)


def test_covariance_between_generations_is_the_double_integral_of_the_kernel():
    model = FIELDS[0].over(gompertz(range(60, 70)), name="a")
    theta, term = 0.05, 12
    expected = 2e-4 * np.exp(-0.05 * 7) * 2 * (theta * term + np.expm1(-theta * term)) / theta**2
    assert model.covariance(1, 8)[term, term] == pytest.approx(expected, 1e-11)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: GaussianField(sigma=-1, **PAPER), "`sigma` is -1. It must be above 0"),
        (lambda: GaussianField(sigma=1, theta=0, alpha=1), "`theta` is 0"),
        (lambda: GaussianField(sigma=1, theta=1, alpha=float("nan")), "`alpha` is nan"),
        (lambda: GaussianField(sigma=1, scaling="relative", **PAPER), '"additive" or "proportional"'),
        (lambda: ChiSquareField(amplitude=1.5, **PAPER), "at most 1"),
        (lambda: ChiSquareField(start={65: -0.1}, **PAPER), "`start` is -0.1"),
        (
            lambda: ChiSquareField(amplitude=0.1, **PAPER).generation(surface(65), age=65),
            "no continuous-time",
        ),
        (lambda: FIELDS[0].generation(surface(65), age=65).survival(5, 4), "no earlier"),
    ],
)
def test_meaningless_fields_are_refused_by_name(make, message):
    with pytest.raises(ModelError, match=message):
        make()


@pytest.mark.parametrize("field", [FIELDS[1], ChiSquareField(amplitude=0.1, **PAPER)])
def test_a_book_split_into_perfectly_correlated_cohorts_has_the_shocks_of_the_whole(field):
    ages = {"a": range(60, 70), "b": range(66, 75), "c": range(72, 73)}
    cohorts = dict.fromkeys(ages, Cohort(None, field))
    laid = on_one_sheet(cohorts | {"c": Wang(price_of_risk=0.0).applied(cohorts["c"])}, ages)
    models = {name: laid[name].dynamics.over(gompertz(ages[name]), name=name) for name in ages}
    drivers = JointModel(models, np.ones((3, 3))).drivers(1, range(3))
    whole = field.over(gompertz(range(60, 75)), name="a")
    for name, model in models.items():
        rows = np.array(ages[name]) - 60
        for method, years in (("paths", None), ("conditional", 4)):
            expected = getattr(whole, method)(drivers["a"][:, :years])[rows, :40]
            assert getattr(model, method)(drivers[name][:, :years])[:, :40] == pytest.approx(expected, 1e-6)
        slopes = whole.sensitivity(drivers["a"][:, :4])[:, rows, :40]
        np.testing.assert_allclose(model.sensitivity(drivers[name][:, :4])[:, :, :40], slopes, 1e-6, 1e-12)

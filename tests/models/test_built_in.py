import pytest

import longevity as lg
from longevity.testing import check_model, made_up_experience

DATA = made_up_experience().window(ages=(60, 89), years=(1985, 2019))
QUICK = {"windows": (10, 12), "horizons": (1,), "updates": 2, "sweeps": 200}


def fitted(name):
    if name == "li_lee":
        other = made_up_experience(seed=2).window(ages=(60, 89), years=(1985, 2019))
        return lg.models.LiLee().fit_together({"A": DATA, "B": other})["A"]
    if name == "portfolio":
        own = made_up_experience(lives=5000).window(ages=(60, 89), years=(2005, 2019))
        return lg.models.Portfolio(reference="A").fit(own, given={"A": lg.models.LeeCarter().fit(DATA)})
    return lg.models.get(name, **QUICK if name.startswith("bayesian") else {}).fit(DATA)


@pytest.mark.parametrize("name", lg.models.names())
def test_every_built_in_model_passes_the_check_and_gives_a_plausible_annuity(name):
    fit = fitted(name)
    assert len(check_model(fit, DATA)) == 6
    usual = lg.models.LeeCarter().fit(DATA).project("2019-12-31").annuity(70, curve=0.03)
    assert fit.project("2019-12-31").annuity(70, curve=0.03) == pytest.approx(usual, rel=0.06)
    assert len(repr(fit)) < 170


def test_a_model_is_found_by_its_class_and_by_its_name():
    assert lg.models.get("cbd", clip=2) == lg.models.CBD(clip=2)
    classes = set(dir(lg.models)) - set(lg.models.__all__)
    assert {getattr(lg.models, name).name for name in classes} == set(lg.models.names())


def test_a_bad_option_is_refused_when_the_model_is_made():
    with pytest.raises(lg.InputError, match=r'LeeCarter.jumpoff: unknown key. Did you mean "jump_off"'):
        lg.models.LeeCarter(jumpoff="observed")
    with pytest.raises(lg.InputError, match=r"LeeCarter.cohort_order: Lee-Carter has no cohort effect"):
        lg.models.LeeCarter(cohort_order=(1, 1)).fit(DATA)

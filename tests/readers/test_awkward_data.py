"""Made-up deaths and exposures in the layouts of statistics offices, with the faults of real downloads."""

from functools import partial

import numpy as np
import pytest

from longevity.errors import InputError
from longevity.jobs.schema import CohortKeys
from longevity.readers.experience import read_experience
from tests.readers.reading import advice, said, warnings_in, workbook

AGES, YEARS = np.arange(60, 75), np.arange(2010, 2018)
EXPOSURE = np.add.outer(50_000 - 1000 * (AGES - 60), 100 * (YEARS - 2010))
DEATHS = np.round(EXPOSURE * np.multiply.outer(0.008 * 1.1 ** (AGES - 60), 0.98 ** (YEARS - 2010)))


def rows(pattern="{y},{x},{d:g},{e:g}", deaths=DEATHS, exposure=EXPOSURE, years=YEARS):
    return "".join(
        pattern.format(y=y, x=x, d=deaths[i, j], e=exposure[i, j]) + "\n"
        for j, y in enumerate(years)
        for i, x in enumerate(AGES)
    )


def long(**grids):
    return "year,age,deaths,exposure\n" + rows(**grids)


def times(grid, factor, year, age=None):
    return np.where((year == YEARS) & ((age == AGES) | (age is None))[:, None], factor * grid, grid)


def across(grid):
    return "".join(
        ",".join(map(str, row)) + "\n" for row in [["Year", *AGES], *np.c_[YEARS, grid.T].astype(int)]
    )


def assert_is_the_sample(found, exposure=EXPOSURE):
    assert (found.ages.tolist(), found.years.tolist()) == (AGES.tolist(), YEARS.tolist())
    assert (found.deaths.tolist(), found.exposure.tolist()) == (DEATHS.tolist(), exposure.tolist())


SAME = {
    "a health agency's export": (
        "Notes\tYear\tSingle-Year Ages\tDeaths\tExposure\n"
        + rows("\t{y}\t{x} years\t{d:g}\t{e:g}").replace("2017", "2017 (provisional)")
        + "\t2016\t75+ years\t9\tNot Applicable\n\t2016\tNot Stated\t3\tNot Applicable\nTotal\t2016\t\t9\t9\n"
        + "---\n"
        + "Caveats: made up.\n" * 50,
        {},
    ),
    "German ages": (
        "Jahr,Alter,Gestorbene,Exposure\n" + rows("{y},{x} Jahre,{d:g},{e:g}") + "2017,Insgesamt,9,9\n",
        {},
    ),
    "a block for each year": (
        "".join(
            f"{y}\nage,deaths,exposure\n"
            + rows("{x},{d:g},{e:g}", DEATHS[:, j:], EXPOSURE[:, j:], [y])
            + "\n"
            for j, y in enumerate(YEARS)
        ),
        {},
    ),
    "mujeres": (
        "Sexo,Año,Edad,Defunciones,Exposure\n"
        + rows("H,{y},{x},{d:g},99999")
        + rows("M,{y},{x},{d:g},{e:g}"),
        {"sex": "female"},
    ),
    "no header": (rows(), {"data_columns": {"deaths": "column 3", "exposure": "column 4"}}),
    "ages across": (across(DEATHS), {"exposures": "across.csv"}),
}


@pytest.mark.parametrize(("content", "keys"), SAME.values(), ids=SAME)
def test_a_published_layout_gives_the_data_and_no_warning(read, content, keys):
    read.write("across.csv", across(EXPOSURE))
    assert_is_the_sample(read.data(content, **keys))
    assert not warnings_in(read.files.notes)


def against(read, title, people, years):
    population = read.write(
        "p.txt", f"{title}\n\nYear Age Total\n" + rows("{y} {x} {e:g}", people, people, years)
    )
    return read.data("year,age,deaths\n" + rows("{y},{x},{d:g}"), population=population)


def test_a_year_ends_with_the_population_before_a_change_of_territory_and_starts_with_that_after(read):
    years = [2010, 2011, "2012-", "2012+", *range(2013, 2019)]
    people = np.tile([100, 102, 104, 124, 126, 128, 130, 132, 134, 136], (len(AGES), 1)) * 400
    expected = np.tile([101, 103, 125, 127, 129, 131, 133, 135], (len(AGES), 1)) * 400
    assert_is_the_sample(against(read, "Utopia, Population size", people, years), expected)


def test_a_population_is_dated_as_its_title_says(read):
    at_end = np.c_[EXPOSURE[:, :1] - 50, EXPOSURE + 50]
    assert_is_the_sample(against(read, "Population on 31 December", at_end, range(2009, 2018)))
    assert_is_the_sample(against(read, "Mid-year population", EXPOSURE, YEARS))


@pytest.mark.parametrize(
    ("grids", "words"),
    [
        ({"deaths": times(DEATHS, 0.5, 2017)}, "deaths of 2017 look incomplete"),
        ({"deaths": times(DEATHS, 10 / 12, 2017)}, "deaths of 2017 look incomplete"),
        ({"deaths": times(DEATHS, 0, 2017)}, "deaths of 2017 look incomplete"),
        ({"deaths": times(DEATHS, 0.7, 2010)}, "deaths of 2010 look incomplete"),
        ({"deaths": times(DEATHS, 0.5, 2013)}, "deaths of 2013 look incomplete"),
        ({"deaths": times(times(DEATHS, 0.5, 2016), 0.5, 2017)}, "deaths of 2016 look incomplete"),
        ({"exposure": times(EXPOSURE, 0.5, 2017)}, "exposures of 2017 look incomplete"),
        ({"deaths": times(DEATHS, 10, 2013, 66)}, "age 66 in 2013"),
        ({"exposure": times(EXPOSURE, 10, 2013, 66)}, "age 66 in 2013"),
        ({"exposure": 12 * EXPOSURE}, "exposures in years"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_doubtful_data_draw_a_warning(read, grids, words):
    read.data(long(**grids))
    assert said(warnings_in(read.files.notes), words)


@pytest.mark.parametrize("keys", [{"exclude_years": [2017]}, {"years": [2010, 2016]}])
def test_an_incomplete_year_that_is_left_out_draws_no_warning(read, keys):
    path = read.write("d.csv", long(deaths=times(DEATHS, 0.5, 2017)))
    read_experience(read.files, CohortKeys(data=path, **keys))
    assert not read.files.notes


def test_many_deaths_of_unknown_age_draw_a_warning(read):
    read.data(long() + "2017,Unknown,9000,\n")
    assert said(warnings_in(read.files.notes), "9,000 deaths of unknown age")


def test_chance_in_a_small_scheme_and_a_pandemic_draw_no_warning(read):
    random = np.random.default_rng(1)
    for _ in range(10):
        read.data(long(deaths=random.poisson(DEATHS / 500), exposure=EXPOSURE / 500))
        assert not read.files.notes
    read.data(long(deaths=times(times(DEATHS, 1.2, 2015), 1.2, 2016)))
    assert not read.files.notes


def test_more_deaths_than_lives_at_one_age_are_refused(read):
    with pytest.raises(InputError, match=r"at age 66 in 2013, which cannot be"):
        read.data(long(exposure=times(EXPOSURE, 0.001, 2013, 66)))


def test_data_that_run_on_to_another_sheet_are_refused(read):
    header, *body = [line.split(",") for line in long().splitlines()]
    with pytest.raises(InputError, match='sheet "B" continues sheet "A"'):
        read.data(workbook(A=[header, *body[:60]], B=[header, *body[60:]]))


@pytest.mark.parametrize(
    "content",
    [
        "year,age,Deaths (lives),Deaths (amounts),exposure\n" + rows("{y},{x},{d:g},{d:g}0,{e:g}"),
        "year,age,cause,deaths,exposure\n" + rows("{y},{x},All,{d:g},{e:g}") + rows("{y},{x},Flu,1,{e:g}"),
        "year,Kor,deaths,exposure\n" + rows(),
    ],
    ids=["two columns of deaths", "causes", "ages in another language"],
)
def test_following_the_advice_of_a_refusal_gives_the_right_data(read, content):
    attempt = partial(read.data, content)
    assert_is_the_sample(attempt(**advice(attempt)))


def test_the_reading_of_data_names_what_was_used_and_passed_over(read):
    read.data(long().replace("exposure", "exposure (000)") + "2017,75+,9,9\n")
    (reading,) = read.files.readings
    assert (reading.role, reading.rows) == ("deaths and exposures", "rows 2 to 121")
    assert [(c.meaning, c.unit) for c in reading.columns[2:]] == [("deaths", ""), ("exposure", "x 1000")]
    assert [p.reason for p in reading.passed_over] == ["a total, or an open or unknown age"]

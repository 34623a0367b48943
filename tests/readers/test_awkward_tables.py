"""Made-up mortality tables in the layouts of statistics offices and of users' own workbooks."""

from functools import partial

import numpy as np
import pytest

from longevity.errors import InputError
from tests.readers.reading import advice, said, warnings_in, workbook

AGES = np.arange(60, 85)
Q = np.round(0.008 * 1.1 ** (AGES - 60), 6)
OTHER = np.round(0.6 * Q, 7)
ALIVE = 1e5 * np.cumprod(np.r_[1, 1 - Q[:-1]])
TREND = np.linspace(0.024, 0.01, len(AGES))
MALE, FEMALE = {"sex": "male"}, {"sex": "female"}


def line(*cells):
    return ",".join(map(str, cells)) + "\n"


def down(header, *columns):
    columns = [[c] * len(AGES) if isinstance(c, str) else c for c in columns]
    return header + "\n" * bool(header) + "".join(line(*row) for row in zip(*columns, strict=True))


def by_sex(wanted, other):
    return down("age,sex,qx", AGES, other, OTHER) + down("", AGES, wanted, Q)


def changed(age, q):
    return down("age,qx", AGES, np.where(age == AGES, q, Q))


HEADER, ROWS = ["Age", "qx"], list(zip(AGES, Q, strict=True))
SAME = {
    "commutation columns": (
        down("x,q(x),l(x),D(x),N(x),M(x)", AGES, Q, ALIVE, *[ALIVE / n for n in (3, 0.2, 9)]),
        MALE,
    ),
    "a trend column": (down("Alter,q(x),F(x)", AGES, Q, TREND), FEMALE),
    "M(x) and F(x)": (down("Alter,q(x),M(x),F(x)", AGES, Q, ALIVE / 9, TREND), FEMALE),
    "trends of both sexes": (down("x,q(x) M,F(x) M,q(y) F,F(y) F", AGES, OTHER, TREND, Q, TREND), FEMALE),
    "dated qx and qy": (down("age,qx(2015),qy(2015)", AGES, OTHER, Q), FEMALE),
    "the same rates rounded": (down("age,qx,per mille", AGES, Q, np.round(1000 * Q, 2)), {}),
    "confidence bounds": (down("age,qx,lower,upper", AGES, Q, 0.9 * Q, 1.1 * Q), {}),
    "only other columns by sex": (down("age,qx,ex male,ex female", AGES, Q, 90 - AGES, 92 - AGES), MALE),
    "numbered columns": (down("age,lx,qx\n1,2,3", AGES, ALIVE, Q), {}),
    "provisional figures": (down("age,qx", AGES, [f"{q}*" for q in Q]), {}),
    "hombres": (by_sex("H", "M"), MALE),
    "mujeres": (by_sex("M", "H"), FEMALE),
    "hommes": (by_sex("H", "F"), MALE),
    "vrouwen": (by_sex("V", "M"), FEMALE),
    "kvinnor": (by_sex("K", "M"), FEMALE),
    "donne": (by_sex("Donne", "Uomini"), FEMALE),
    "mujeres across": (down("Edad,qx H,qx M", AGES, OTHER, Q), FEMALE),
    "weiblich across": (down("Alter,qx_m,qx_w", AGES, OTHER, Q), FEMALE),
    "mujeres as a sheet": (workbook(H=[HEADER, *zip(AGES, OTHER, strict=True)], M=[HEADER, *ROWS]), FEMALE),
    "a block for each sex": (
        f"Males\n{down('age,qx', AGES, OTHER)}\nFemales\n{down('age,qx', AGES, Q)}",
        FEMALE,
    ),
    "the first of two blocks": (f"age,qx\nMales\n{down('', AGES, Q)}Females\n{down('', AGES, OTHER)}", MALE),
    "a table continued": (workbook(T=[HEADER, *ROWS[:9], [], ["continued"], HEADER, *ROWS[9:]]), {}),
    "a summary beneath": (down("age,lx,qx", AGES, ALIVE, Q) + "\nE60,21.3,\n", {}),
    "per 100 000": (down("Âge,Quotient de mortalité pour 100 000", AGES, 1e5 * Q), {}),
    "per 10 000": (down("Alter,Sterbewahrscheinlichkeit je 10.000", AGES, 1e4 * Q), {}),
    "per mille": (down("Età,Probabilità di morte (per mille)", AGES, 1e3 * Q), {}),
    "no heading over the ages, and flags": (
        "Erfundene Tafel,,,,\n,männlich,,weiblich,\n"
        + ",Sterbewahrscheinlichkeit [q(x)]," * 2
        + "\n2031/33,,,,\n"
        + down("", [f"{x} Jahre" for x in AGES], OTHER, "e", Q, "e")
        + "_____\nErfundene Zahlen\n",
        FEMALE,
    ),
    "ages across": (line("Age", *AGES) + line("lx", *ALIVE) + line("qx", *Q), {}),
    "ages across, by sex": (
        workbook(T=[["qx"], [None, *AGES], ["qx men", *OTHER], ["qx women", *Q]]),
        FEMALE,
    ),
    "one column of values": (
        down("Age group,Element,VALUE", [f"{x} years" for x in AGES], "Life expectancy (ex)", 90 - AGES)
        + down("", [f"{x} years" for x in AGES], "Death probability between x and x+1 (qx)", Q),
        {"where": {"Element": "Death probability between x and x+1 (qx)"}},
    ),
}


@pytest.mark.parametrize(("content", "keys"), SAME.values(), ids=SAME)
def test_a_published_layout_gives_the_table_and_no_warning(read, content, keys):
    table = read.table(content, **keys).table
    assert (table.first_age, table.q.tolist()) == (60, pytest.approx(Q, rel=1e-12))
    assert not warnings_in(read.files.notes)


ASKED = {
    "a side calculation": (down("age,qx(2015),qy(2015),qx,qy", AGES, Q, OTHER, OTHER, OTHER), MALE),
    "a base under a name": (down("age,DAV 2004,qx", AGES, Q, OTHER), {}),
    "survivors of a side calculation": (down("age,Base,lx", AGES, Q, 1e5 * np.cumprod(1 - OTHER)), {}),
    "a shocked column": (down("age,qx,qx stressed", AGES, Q, 0.8 * Q), {}),
    "sexes beside a blend": (down("age,Male,Female,qx", AGES, Q, OTHER, 0.8 * Q), MALE),
    "both sexes": (down("age,Male,Female", AGES, Q, OTHER), {}),
    "sexes as numbers": (down("age,sex,qx", AGES, "1", Q) + down("", AGES, "2", OTHER), {}),
    "two classes of one sex": (
        down("age,sex,qx", AGES, "Male smoker", Q) + down("", AGES, "Male other", OTHER),
        MALE,
    ),
    "titled blocks": (f"Base\n{down('age,qx', AGES, Q)}\nLight\n{down('age,qx', AGES, OTHER)}", {}),
    "two periods": (down("period,age,qx", "2020-2022", AGES, Q) + down("", "2017-2019", AGES, OTHER), {}),
    "ages in another language": (down(",Kor,qx", range(len(AGES)), AGES, Q), {}),
    "no header and two columns": (down("", AGES, Q, OTHER), {}),
    "per cent": (down("age,qx", AGES, 100 * Q), {}),
    "per 1000": (down("age,qx", AGES, 1e3 * Q), {}),
    "per 100,000": (down("age,qx", AGES, 1e5 * Q), {}),
    "fractions headed per 1000": (down("age,qx per 1000", AGES, Q), {}),
}


@pytest.mark.parametrize(("content", "keys"), ASKED.values(), ids=ASKED)
def test_following_the_advice_of_a_refusal_gives_the_right_table(read, content, keys):
    attempt = partial(read.table, content, **keys)
    table = attempt(**advice(attempt)).table
    assert (table.first_age, table.q.tolist()) == (60, pytest.approx(Q, rel=1e-12))


@pytest.mark.parametrize("content", [down("", AGES, Q), line(*AGES) + line(*Q)], ids=["down", "across"])
def test_a_table_with_no_header_is_read_and_its_meaning_is_said(read, content):
    assert read.table(content).table.q.tolist() == Q.tolist()
    assert said(read.files.notes, "read as q")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (changed(79, 1), "q is 1 at age 79"),
        (down("age,Years left", AGES, 90 - AGES), "may not be lx"),
        (down("age,qx", AGES, Q) + "\n" + down("age,qx light", AGES, OTHER), "row 28 starts a second table"),
        (down("age,qx,age,qx", AGES, Q, AGES + 25, Q), "move them beneath"),
        (down("age,qx", AGES, Q) + ",0.1\n", "row 27"),
        (line("Age", *AGES) + line("qx", *Q[:-1], "x1"), "column 26"),
        (workbook(A=[HEADER, *ROWS[:9]], B=[HEADER, *ROWS[9:]]), 'sheet "B" continues sheet "A"'),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_table_that_cannot_be_settled_by_a_key_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read.table(content)


DOUBTFUL = {
    "a slipped decimal": (changed(70, 0.2075), {}, "age 70 is 0.2075"),
    "a zero": (changed(70, 0), {}, "age 70 is 0"),
    "an early end": (changed(84, 1), {}, "leaps"),
    "a change of unit": (down("age,qx", AGES, np.where(AGES < 75, Q, Q / 10)), {}, "at age 75"),
    "falling rates": (down("age,qx", AGES, Q[::-1]), {}, "falls from"),
    "a trend alone": (down("Alter,F(x)", AGES, TREND), FEMALE, "falls from"),
    "the wrong unit": (down("age,qx", AGES, 1e3 * Q), {"values": "q_per_100000"}, "Check its unit"),
    "survivors of other rates": (down("age,lx,qx", AGES, ALIVE, OTHER), {}, "1.67 times"),
    "a sheet of the other sex": (workbook(Males=[HEADER, *ROWS]), FEMALE, "is for males"),
    "numbered rows": (down(",qx", range(len(AGES)), Q), {}, "only numbers the rows"),
    "a sheet with no header": (workbook(A=[HEADER, *ROWS[:9]], B=ROWS[9:]), {}, 'sheet "B"'),
    "half of the sheets": (
        workbook(A=[HEADER, *ROWS[:9]], B=[HEADER, *ROWS[9:]]),
        {"sheet": "A"},
        "continues",
    ),
}


@pytest.mark.parametrize(("content", "keys", "words"), DOUBTFUL.values(), ids=DOUBTFUL)
def test_a_doubtful_table_draws_a_warning(read, content, keys, words):
    read.table(content, **keys)
    assert said(warnings_in(read.files.notes), words)


def improved(read, scale, **keys):
    return read.table(down("age,qx", AGES, Q), improvement=read.write("s.csv", scale), base_year=2020, **keys)


@pytest.mark.parametrize(
    "scale",
    [
        down("age,scale", AGES, 100 * TREND),
        down("age,scale", AGES, 1 - TREND),
        down("age,scale (%)", AGES, TREND),
        down("age,Base,improvement", AGES, TREND, TREND + 0.01),
    ],
    ids=["per cent", "factors", "fractions headed per cent", "a side calculation"],
)
def test_following_the_advice_of_a_refusal_gives_the_right_scale(read, scale):
    attempt = partial(improved, read, scale)
    assert attempt(**advice(attempt)).improvement.rate[:, 0] == pytest.approx(TREND)


@pytest.mark.parametrize(("figures", "unit"), [(TREND, "percent"), (20 * TREND, "fraction")])
def test_a_scale_in_the_wrong_unit_draws_a_warning(read, figures, unit):
    improved(read, down("age,scale", AGES, figures), improvement_unit=unit)
    assert said(warnings_in(read.files.notes), "s.csv", "a year")


def test_the_readings_of_a_table_and_its_scale_name_what_was_used_and_passed_over(read):
    scale = read.write("s.csv", down("age,scale (%)", AGES, 100 * TREND))
    rows = down("age,Men qx per 1000,Women qx per 1000,ex", AGES, 1e3 * OTHER, 1e3 * Q, 90 - AGES)
    read.table(rows, sex="female", improvement=scale, base_year=2020)
    table, scale = read.files.readings
    assert (table.role, table.path, table.rows) == ("mortality table", "file.csv", "rows 2 to 26")
    assert [(c.heading, c.unit) for c in table.columns] == [
        ("age", "years"),
        ("Women qx per 1000", "per 1,000"),
    ]
    assert [(p.what, p.reason) for p in table.passed_over] == [
        ('column "Men qx per 1000"', "another sex"),
        ('column "ex"', "not needed"),
    ]
    assert (scale.role, scale.columns[1].unit) == ("improvement scale", "per cent")


def test_the_reading_of_an_soa_file_lists_its_other_tables(published):
    published.table(table="xtbml/t3123.xml", subtable=2)
    reading = published.files.readings[-1]
    assert (reading.rows, len(reading.passed_over)) == ("ages 50 to 120", 2)
    assert "Healthy Annuitant" in reading.columns[0].heading


@pytest.mark.parametrize(
    "text",
    [
        down("age,qx,qx_lower,qx_upper", AGES, Q, 0.9 * Q, 1.1 * Q),
        down("age,crude,qx", AGES, 1.05 * Q, Q),
        down("Exact age,Death probability a,Number of lives b", AGES, Q, ALIVE.round()),
        down(",lx,qx,Lx\nAge,no.,rate,no.", AGES, ALIVE.round(), Q, (0.99 * ALIVE).round()),
    ],
)
def test_what_is_published_beside_q_is_no_rival_to_it(read, text):
    assert np.allclose(read.table(text).table.q, Q, rtol=1e-12)


def test_a_rate_of_interest_beside_a_table_is_not_taken_for_its_q(read):
    attempt = partial(read.table, down("age,PMA,rate", AGES, Q, "0.03"))
    assert np.allclose(attempt(**advice(attempt)).table.q, Q)

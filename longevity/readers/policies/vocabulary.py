"""The usual names of a book's columns, and the usual spellings of their values."""

from longevity.contracts.column import Unit
from longevity.contracts.policies import COLUMNS, STAND_INS, Product, Timing
from longevity.readers.tabular.words import vocabulary, words

FIELDS = COLUMNS | STAND_INS
HEADINGS = vocabulary({name: f"{name}, {column.synonyms or name}" for name, column in FIELDS.items()})
NUMBER_WORDS = {name: vocabulary(column.words) for name, column in FIELDS.items() if column.words}


def _in(*units: Unit) -> tuple[str, ...]:
    return tuple(name for name, column in FIELDS.items() if column.unit in units)


YEARS, MONEY, RATES, DATES = _in(Unit.YEARS), _in(Unit.MONEY), _in(Unit.RATE), _in(Unit.DATE)
NUMBERS = _in(Unit.YEARS, Unit.MONEY, Unit.RATE, Unit.NUMBER)
AGES = ("age", "birth_date", "entry_age")

PRODUCTS = vocabulary(
    {
        Product.ANNUITY: "annuity, annuities, life annuity, pension, pensioner, immediate annuity",
        Product.TERM: "term, term assurance, term insurance, term life, level term",
        Product.WHOLE_LIFE: "whole life, whole of life, wl, wol, whole life assurance, whole life insurance",
        Product.ENDOWMENT: "endowment, endow, endw, endowment assurance, endowment insurance",
        Product.PURE_ENDOWMENT: "pure endowment",
    }
)
DEFERRED_ANNUITIES = ("deferredannuity", "deferredpension", "deferredpensioner")
ANNUITIES_IN_PAYMENT = ("pensioner", "immediateannuity")
TIMINGS = vocabulary(
    {
        Timing.ADVANCE: "advance, in advance, due, start",
        Timing.ARREARS: "arrears, arrear, in arrears, end, end of period",
        Timing.IMMEDIATE: "immediate, immediately",
    }
)
FLAGS = vocabulary(
    {
        1: "true, t, yes, y, 1, 1.0, ja, oui, wahr, waar, vrai",
        0: "false, f, no, n, 0, 0.0, nee, nein, non, falsch, onwaar, faux",
    }
)

MONTH_WORDS = frozenset(
    words("month months mth mths mos monate monaten maanden mnd mois meses mesi månader måneder miesiące")
)
PERCENT_WORDS = frozenset(("pct", "percent", "percentage", "cent", "pc"))
OTHER_UNIT_WORDS = MONTH_WORDS | frozenset(
    words(
        "monthly pm quarter quarterly week weeks weekly day days k m mn 000 000s 1000 1000s thousand "
        "thousands million millions cents pence bp bps keur teur meur kusd kgbp mille pcm pw half semi "
        "fortnightly instalment installment x1000 bn billion tsd mio mln lakh lakhs crore mtl monatlich "
        "maand mensuel monat mes mese tusen tkr miles milliers migliaia trimestre kwartaal quartal"
    )
)
OTHER_PERIOD_STEMS = words(
    "monats monatl maandb maandel maandp mensu mensal mensil månads måneds miesięczn kuukausi trimestr "
    "vierteljähr kwartaal quartals"
)
"""How words start that say monthly or quarterly, in languages that join or inflect them."""
PLAIN_WORDS = frozenset(
    words(
        "in per p a pa annum annual annually yearly year years yr yrs exact remaining current gross euro "
        "euros pounds dollars fraction decimal rate number text date iso unit units"
    )
)
"""Words in a heading's brackets that leave its meaning as it is."""

ORDINARY_WORDS = frozenset(
    words(
        "country county account team agent wage page produce producer revision donation referral counter "
        "elapsed lapsed join point version guarantor entrydate spousename birthname policyyr policyitem "
        "retirementrate computed commented committed commute married marriedon spousestatus spousestart "
        "fileid overlay refunds agefactor startson startsat retiresat retireson retiredin retiredon"
    )
)
"""Headings that are near a column's name and are no misspelling of it."""

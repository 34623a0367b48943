"""The columns of a policy file that are not read, and what leaving each one out does to the value."""

import re
from dataclasses import dataclass
from datetime import date

import numpy as np
import pyarrow.compute as pc

from longevity.contracts.policies import Policies
from longevity.errors import InputError
from longevity.readers.policies.fields import Fields
from longevity.readers.policies.headings import field_of
from longevity.readers.policies.layout import ignored
from longevity.readers.policies.vocabulary import FLAGS
from longevity.readers.tabular.dates import read_dates
from longevity.readers.tabular.numbers import MISSING
from longevity.readers.tabular.table import SheetTable
from longevity.readers.tabular.words import key, listed, shown, stem, vocabulary, words


@dataclass(frozen=True)
class Feature:
    """Something that changes a policy's value. `signs` is a pattern for whole words of a heading, in which *
    is any ending. `neutral` has the values, beside 0, false and nothing, that make no difference. It is
    `named` if even a column of names, such as a reinsurer's, shows it."""

    holds: str
    effect: str
    signs: str
    neutral: tuple[str, ...] = ()
    named: bool = False

    def is_in(self, heading: str) -> bool:
        return bool(re.search(rf"\b({self.signs.replace('*', r'[a-z]*')})\b", " ".join(words(heading))))


_ONE = ("1", "1.0", "1.00", "100", "100%")

# fmt: off
_SEX = Feature(
    "sexes", 'the same mortality is used for all. A cohort can be formed from it: cohort = "{...}"',
    "sex|gender|geslacht|geschlecht|sexe|sexo|sesso")
_STATUS = Feature(
    "a status", "every row is valued as in force, and as in payment unless it has a deferral",
    "status|statut|estado|stato|in force|inforce|category|member type|in payment")
_START = Feature(
    "a start after the valuation date", "payment or cover is valued as if it had started. Give a deferral, "
    "or name it as columns.retirement_date", "start*|commenc*|first payment|ingang*|*beginn")
FEATURES = (
    Feature("a reinsured share", "only the treaties under [reinsurance] are ceded. A treaty can choose "
            "rows by it, with where",
            "reins*|reassur*|ceded|cession|retention|retained|quota|herverzeker*|ruckvers*", named=True),
    Feature("a proportion married", "a spouse is valued as certain where one is given, and otherwise as "
            "[spouses] assumes, if at all. Name it as columns.proportion_married",
            "married|marital|marriage|gehuwd|verheiratet"),
    Feature("a mortality rating", "it changes no life's rates. Name it as columns.mortality_multiplier or "
            "columns.age_shift, or look it up under [ratings]",
            "rating|rated|loading|multiplier|impair*|enhanced|smok*|ill health|extra mortality|"
            "age (shift|adj*|offset)|set ?back|mortality (factor|adj*|pct)|underwriting",
            (*_ONE, "standard", "std", "ns", "nonsmoker")),
    Feature("deaths, exits or suspensions", "every row is valued as alive and in force",
            "dod|deceased|died|dead|date of death|death (date|mth|year)|suspen*|exit*|lapsed|surrendered|"
            "cancel*|paid up|overlijden*|sterbe*|deces"),
    Feature("a retirement", "an annuity with no deferral is valued as in payment, which overstates a "
            "deferred one. Name it as columns.retirement_age or columns.retirement_date",
            "retir*|ret (age|date)|nra|nrd|npa|vesting|defer*|age de depart|"
            "(pension|income|payment|annuity|benefit) (start*|age|from)|"
            "pensioen(leeftijd|datum)|renten(beginn|alter)|retraite|jubilacion"),
    Feature("a premium term or frequency", "premiums run for the whole term unless there is a premium_term, "
            "and as often as benefits",
            "prem* (pay* )?(term|period|end|ceas*|years|freq*|mode)|ppt|pay* (term|period)|limited pay"),
    Feature("a guarantee", "only the column guarantee makes payments certain",
            "guarant*|gtee|certain|garanti*"),
    Feature("an end of payment or cover", "a row with no term is valued for life. Give its term or "
            "its end_age",
            "end|ends|maturity|expir*|ceas*|cessation|terminat*|until|stop|term|temporary|bridg*|"
            "eind*|ablauf*|laufzeit|looptijd|echeance"),
    Feature("increases", "amounts rise only by the column escalation, or by an increase_rule or a "
            "revaluation_rule, and are level without them",
            "esc|escalat*|increas*|index*|reval*|inflation|cola|rpi|cpi|lpi*|cap|floor|gmp|dynamik|toeslag",
            ("level", "fixed", "nil", "flat"), named=True),
    Feature("commutation or a lump sum", "a lump sum is valued only from commuted and commutation_factor",
            "commut*|lump|pcls|tax free|cash"),
    Feature("value protection or a death benefit", "only the product's own benefit is paid on death, "
            "with any refund, or protected_share of a purchase_price",
            "vp|protect*|refund|rop|db|death|funeral"),
    Feature("a spouse's or dependant's benefit", "a second life is valued only from spouse_cohort, "
            "spouse_age and reversion or spouse_amount, or as [spouses] assumes",
            "spous*|partner*|depend[ae]nt*|surviv*|reversion*|widow*|joint|overlap|trigger|"
            "child*|orphan*|witwe*|hinterblieb*|nabestaande*|conjoint", _ONE),
    _STATUS,
    _SEX,
    Feature("a frequency or timing of payment", "only the columns frequency and timing set them",
            "freq*|mode|timing|arrears|advance|zahlweise|termijn"),
    Feature("premiums, expenses or lapses", "only the book's own columns for them are valued",
            "prem|premiums?|premie|pramie|beitrag|expens*|commission|charges?|fees?|lapse*|surrender"),
    Feature("a further benefit or condition", "only the column amount is valued, in full. Further "
            "pensions go under [book.tranches]",
            "benefits?|pensions?|amount|tranche|bonus*|rider|waiver|disab*|illness|option|accel*|adjust*|"
            "proportion|share|form|supplement*|avc|decreas*|reducing"),
)
# fmt: on

_DESCRIBES = re.compile(
    r"\b(names?|surname|forenames?|initials|title|address|street|town|city|post ?code|zip|e ?mail|phone|"
    r"telephone|nino|ni number|ssn|iban|id|ref|reference|notes?|remarks?|comments?|employer|broker|agent|"
    r"branch|naam|nom)$"
)
_DEFERRED = re.compile(r"deferred|preserved|anwärter|anwartschaft|slapers|différé|diferid", re.IGNORECASE)
_STATES = vocabulary(
    {
        "in force": "in force, if, active, alive, live, living, current, open, valid, ok, true, yes, y",
        "in payment": "in payment, pensioner, pensioners, retired, annuitant, paying, payment, dependant, "
        "widow, widower, spouse, beneficiary",
        "deferred": "deferred, deferreds, deferred member, deferred pensioner, preserved",
    }
)


def explain(fields: Fields, policies: Policies) -> dict[int, str]:
    """Note the columns that were read under another name or not at all, and give the reason for each."""
    table, source = fields.table, fields.source
    renamed = [
        f"{shown(table.headings[j])} as {name}"
        for name, j in fields.assigned.items()
        if j in fields.used and name not in source.columns and stem(table.headings[j]) != key(name)
    ]
    if renamed:
        fields.note(f"read {', '.join(renamed)}.", routine=True)
    for text in (table.title, table.sheet.name):
        if _DEFERRED.search(text) and not fields.pending and not policies.deferral.any():
            fields.note(
                f"{shown(text)} speaks of deferred benefits, but no row has a deferral, so annuities are "
                "valued as in payment. Give a deferral, a retirement_age or a retirement_date."
            )
    left_out = ignored(table, source)
    reasons: dict[int, str] = {}
    doubts: dict[str, list[str]] = {}
    for j in sorted(set(range(len(table.headings))) - fields.used):
        reasons[j], doubt = ("left out by ignore", None) if j in left_out else _judge(fields, j, policies)
        if doubt is not None:
            doubts.setdefault(doubt, []).append(table.headings[j] or f"column {j + 1}, with no heading")
    for doubt, headings in doubts.items():
        names = listed(headings, 100)
        said = f"NOT VALUED: {names}. {doubt}." if doubt else f"columns not used: {names}."
        named = [heading for heading in headings if heading in table.headings]
        said += " If they hold more policies, move those under the header." * (len(headings) - len(named) > 1)
        fields.note(
            said + f" To accept that, set ignore = [{listed(named, 100)}] under [book]." * bool(named)
        )
    return reasons


def _judge(fields: Fields, column: int, policies: Policies) -> tuple[str, str | None]:
    """Why a column is passed over, and the warning that it deserves, if any; "" is the plainest."""
    table, heading = fields.table, fields.table.headings[column]
    name = field_of(heading)
    if table.is_empty(column):
        return "empty", None
    if name == "start_date" or (not name and _START.is_in(heading) and _is_dates(fields, column)):
        if not _starts_later(fields, column, policies):
            return "the start of policies that are already in force", None
        return _warning(_START)
    if name in ("purchase_price", "paid_to_date") and fields.assigned.get(name) == column:
        return "no row has a refund that rests on it", None
    if name == "leaving_date":
        return "no row has a revaluation_rule", "It matters only to a revaluation_rule, and no row has one"
    if name and fields.assigned.get(name) == column:
        return "as at entry, where the book also gives what it is now", None
    if name and name not in ("policy_id", "cohort", "spouse_cohort"):
        rival = shown(fields.heading(name)) if name in fields.assigned else "another column"
        return f"{name} was read from {rival}", f"It could also be {name}, which was read from {rival}"
    feature = next((feature for feature in FEATURES if feature.is_in(heading)), None)
    if name or (_DESCRIBES.search(" ".join(words(heading))) and not (feature and feature.named)):
        return "names or describes the policy", None
    if feature is None:
        return "not a column of a book", ""
    if feature is _STATUS:
        return _judge_status(fields, column, policies)
    if feature is _SEX and not _mixes_sexes(table, column, policies):
        return "no cohort mixes its values", None
    return _warning(feature) if _is_set(table, column, feature) else ("its values change nothing", None)


def _warning(feature: Feature, detail: str = "") -> tuple[str, str]:
    return (
        f"seems to hold {feature.holds}, and is not valued",
        f"This seems to hold {feature.holds}{detail}, but {feature.effect}",
    )


def _is_set(table: SheetTable, column: int, feature: Feature) -> bool:
    def matters(text: str) -> bool:
        nothing = text.lower() in MISSING or FLAGS.get(key(text)) == 0 or re.fullmatch(r"[0.,]+ ?%?", text)
        return not nothing and key(text) not in feature.neutral

    cells = table.cells(column)
    return any(any(map(matters, part.distinct()[0])) for part in (cells.take(slice(50)), cells))


def _mixes_sexes(table: SheetTable, column: int, policies: Policies) -> bool:
    texts, codes = table.cells(column).distinct()
    if len(texts) > 100:
        return True
    pairs = np.flatnonzero(np.bincount((policies.cohort + 1) * len(texts) + codes))
    found = {
        (pair // len(texts), key(texts[pair % len(texts)])[:1]) for pair in pairs if texts[pair % len(texts)]
    }
    return len(found) > len({cohort for cohort, _ in found})


def _judge_status(fields: Fields, column: int, policies: Policies) -> tuple[str, str | None]:
    texts, codes = fields.table.cells(column).distinct()
    states = np.array([_STATES.get(key(text), "other") if text else "in force" for text in texts])
    if "deferred" in states or "in payment" in states:
        # Beside these, an active member is one who has yet to retire.
        states = np.where([key(text) == "active" for text in texts], "deferred", states)
    deferred = (states == "deferred")[codes] & (policies.deferral == 0)
    odd = (states == "other")[codes] | deferred | ((states == "in payment")[codes] & (policies.deferral > 0))
    if not odd.any():
        return "it agrees with how each row is valued", None
    values = listed([texts[code] for code in np.unique(codes[odd])], 8)
    first = fields.table.rows[np.argmax(odd)] + 1
    return _warning(_STATUS, f" ({values} in {odd.sum():,} rows, first row {first})")


def _is_dates(fields: Fields, column: int) -> bool:
    texts = fields.table.cells(column).take(slice(50)).distinct()[0]
    return all(len(text) > 5 for text in texts if text)


def _starts_later(fields: Fields, column: int, policies: Policies) -> bool:
    """Whether a row with no deferral starts after the valuation date, as far as can be told."""
    if fields.on is None:
        fields.pending.add("start_date")
        return False
    cells = fields.table.cells(column)
    if cells.is_text:
        # Dates with the year first sort as text, which is far quicker than reading them.
        ends = pc.min_max(cells.values).as_py().values()
        if all(re.match(r"\d{4}-\d\d-", end or "") and end[:10] <= str(fields.on) for end in ends):
            return False
    # Only the year matters here, so doubt over days and months must not stop the job.
    order, latest = fields.source.date_order or "day_first", date(fields.on.year + 30, 12, 31)
    try:
        dates = read_dates(fields.table, column, order=order, latest=latest)
    except InputError:
        return False
    later = np.array([day is not None and (day - fields.on).days > 1 for day in dates.distinct])
    return bool((later[dates.codes] & (policies.deferral == 0)).any())

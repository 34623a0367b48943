"""Where one curve stands in a table, and the choice of it among several."""

from dataclasses import dataclass, field

from longevity.errors import InputError
from longevity.numerics.arrays import Array
from longevity.readers.formats import blocks, rate_labels, tenors
from longevity.readers.formats.curve_source import RateSource
from longevity.readers.formats.tenors import RateSeries
from longevity.readers.tabular.table import SheetTable
from longevity.readers.tabular.words import listed, shown


@dataclass(frozen=True, eq=False)
class RateLayout:
    """`maturities` has one figure for each row of `table` and each of `columns`, which hold the rates.

    `heading` is what the file calls the rates, and `labels` any other text that is about them. `used` gives
    the meaning and unit of the other columns that were read.
    """

    table: SheetTable
    columns: list[int]
    maturities: Array
    dates: int | None
    heading: str
    labels: str
    series: RateSeries
    is_across: bool = False
    used: dict[int, tuple[str, str]] = field(default_factory=dict)


def several(place: str, names: list[str]) -> InputError:
    proposed = shown(rate_labels.likeliest(names), 200)
    return InputError(f"{place} has several curves: {listed(names)}. Choose with name = {proposed}.")


def one_family(families: set[str], name: str | None, place: str) -> str:
    found = sorted(families)
    named = [family for family, hit in zip(found, blocks.choices(found, name or ""), strict=True) if hit]
    if len(found) > 1 and (name is None or len(named) != 1):
        raise several(place, found)
    return (named or found)[0]


def unit_of_times(table: SheetTable, numbers: Array, heading: str, source: RateSource) -> tenors.TimeUnit:
    return tenors.unit_of_numbers(
        numbers,
        heading=heading,
        title=table.title,
        stated=source.maturity_unit,
        place=table.place,
        option="maturity_unit",
    )


def rows_of_one_curve(
    table: SheetTable, labels: list[int], name: str | None, told_by: list[int]
) -> tuple[SheetTable, str]:
    """The rows labelled `name`, which must not repeat in the columns `told_by`; and their labels' text."""

    def joined(columns: list[int]) -> list[str]:
        cells = [table.cells(j).text().to_pylist() for j in columns]
        return [", ".join(row) for row in zip(*cells, strict=True)] if cells else [""] * len(table)

    counts = {j: len(table.cells(j).distinct()[0]) for j in labels}
    places = joined(told_by)
    varying = [j for j in labels if counts[j] > 1]
    # One column that tells the curves apart is easier to name than all that vary.
    enough = [j for j in varying if len(set(zip(joined([j]), places, strict=True))) == len(table)]
    telling = sorted(enough, key=counts.__getitem__)[:1] or varying
    if name is not None:
        hits = (blocks.choices(joined(columns), name) for columns in (telling, *([j] for j in labels)))
        keep = next((hit for hit in hits if hit.any()), None)
        if keep is None:
            offered = list(dict.fromkeys(joined(telling))) if telling else list(filter(None, table.headings))
            raise InputError(
                f"{table.place} has no curve {shown(name)}, only {listed(offered)}. "
                "Correct name, or remove it."
            )
        if not keep.all():
            return rows_of_one_curve(table.only(keep, "another curve"), labels, None, told_by)
    if telling and len(set(places)) < len(places):
        raise several(table.place, list(dict.fromkeys(joined(telling))))
    return table, " ".join(text for j in labels for text in table.cells(j).distinct()[0][:20])

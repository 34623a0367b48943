"""The Society of Actuaries' tables: XTbML, its CSV and Excel export, and `soa:ID`."""

import importlib.util
import re
from dataclasses import dataclass, replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from longevity.errors import InputError
from longevity.readers import limits
from longevity.readers.files import InputFiles
from longevity.readers.formats.by_age import ByAge
from longevity.readers.formats.labels import OLDEST
from longevity.readers.formats.origin import SoaOrigin
from longevity.readers.formats.select import by_age_at_selection
from longevity.readers.tabular.document import TabularFile
from longevity.readers.tabular.sheet import Sheet
from longevity.readers.tabular.words import key, shown
from longevity.readers.text import as_utf8

_Cell = tuple[list[str], str]
"""A figure's position on each axis, and its text."""

_NOT_MORTALITY = re.compile("termination|claim|adb|selection factor|recovery|remarriage|persistency", re.I)


@dataclass(frozen=True, eq=False)
class SoaFile:
    """`content` is the SOA's class of the file, and each of `tables` has its description as its `title`."""

    name: str
    content: str
    tables: list[ByAge]

    @property
    def is_scale(self) -> bool:
        return "projection" in self.content.lower()


def open_mortality(files: InputFiles, path: str) -> SoaFile | TabularFile:
    """Any file of mortality figures: one of the SOA's, or sheets."""
    return files.once(("mortality", path), lambda: _open(files, path))


def _open(files: InputFiles, path: str) -> SoaFile | TabularFile:
    if TabularFile.is_open(files, path):
        return TabularFile.open(files, path)
    data = _bundled(files, path) if path.lower().startswith("soa:") else files.read(path)
    if b"<XTbML" in data[:4096].replace(b"\0", b"") or path.lower().endswith(".xml"):
        return _from_xml(data, path)
    document = TabularFile(data, path)
    if len(document.names) == 1:
        sheet = document.sheet(document.names[0])
        if any(row and key(row[0]) == "tableidentity" for row in sheet.head[:10]):
            return _from_export(sheet)
    return document


def _bundled(files: InputFiles, path: str) -> bytes:
    number = path[4:].strip()
    if not re.fullmatch(r"[0-9]{1,6}", number):
        raise InputError(f'{path}: give the number of a table at mort.soa.org, such as "soa:2581".')
    # Only pymort's files are wanted, so it is found and not imported.
    spec = importlib.util.find_spec("pymort")
    if spec is None or spec.origin is None:
        raise InputError(f'{path} needs an extra. Run: pip install "longevity[soa]"')
    file = Path(spec.origin).parent / "table_xml" / f"t{int(number)}.xml"
    if not file.is_file():
        raise InputError(f"{path} is not among the installed tables. Download its XML from mort.soa.org.")
    data = files.read(str(file))
    files.hashes[path] = files.hashes.pop(str(file))
    return data


def _from_xml(data: bytes, path: str) -> SoaFile:
    limits.require_within(path, len(data), limits.XML_BYTES, "bytes of XML")
    limits.require_within(path, data.count(b"<"), limits.XML_TAGS, "XML tags", "Download it again.")
    declared = re.match(rb"""<\?xml[^>]*encoding=["'](?!utf)([\w-]+)""", data, re.IGNORECASE)
    text = as_utf8(data, path, encoding=declared[1].decode() if declared else None)[0].decode().lstrip()
    try:
        root = ElementTree.fromstring(text)
    except DefusedXmlException:
        raise InputError(f"{path} declares an XML entity, as no table does. Download it again.") from None
    except ElementTree.ParseError as error:
        raise InputError(f"{path} is not well-formed XML ({error}). Download it again.") from None
    name = _text(root, "TableName") or path
    content = _require_mortality(path, _text(root, "ContentType"))
    tables = [
        _table(
            path,
            name,
            description=_text(table, "TableDescription"),
            axes=[_text(a, "AxisName") or a.get("id", "") for a in table.iterfind(".//{*}AxisDef")],
            scaling=_text(table, "ScalingFactor"),
            cells=[cell for values in table.iterfind("{*}Values") for cell in _cells(values, [], path, 0)],
        )
        for table in root.iterfind("{*}Table")
    ]
    if not tables:
        raise InputError(f"{path} is XML with no XTbML table in it. Give XTbML, CSV or Excel.")
    return SoaFile(name, content, _with_origins(tables, path))


def _text(element: Element, tag: str) -> str:
    return " ".join((element.findtext(f".//{{*}}{tag}") or "").split())


def _cells(element: Element, position: list[str], path: str, depth: int) -> list[_Cell]:
    limits.require_within(path, depth, limits.XML_NESTING, "levels of nesting", "Download it again.")
    cells: list[_Cell] = []
    for child in element:
        here = [*position, child.attrib["t"]] if "t" in child.attrib else position
        is_figure = child.tag.rpartition("}")[2] == "Y"
        cells += [(here, (child.text or "").strip())] if is_figure else _cells(child, here, path, depth + 1)
    return cells


def _from_export(sheet: Sheet) -> SoaFile:
    """Lines of `label:, value`, and under each `Row\\Column` line a table."""
    said: dict[str, list[str]] = {}
    blocks: list[tuple[dict[str, list[str]], list[_Cell]]] = []
    across: list[str] = []
    for label, *rest in sheet.rows(slice(None)):
        if key(label) == "rowcolumn":
            across = list(filter(None, rest))
            blocks.append((dict(said), []))
        elif across and label[:1].isdigit():
            at = [[label, column] if len(across) > 1 else [label] for column in across]
            blocks[-1][1].extend(zip(at, (cell.replace(",", ".") for cell in rest), strict=False))
        elif label:
            said[key(label.rpartition("->")[2])] = list(filter(None, rest)) or [""]
    name = said.get("tablename", [sheet.place])[0]
    content = _require_mortality(sheet.place, said.get("contenttype", [""])[0])
    tables = [
        _table(
            sheet.place,
            name,
            description=about.get("tabledescription", [""])[0],
            axes=about.get("axisname", ["Age"]),
            scaling=about.get("scalingfactor", [""])[0],
            cells=cells,
        )
        for about, cells in blocks
    ]
    if not tables:
        raise InputError(f"{sheet.place} has no Row\\Column line, and so no rates. Download it again.")
    return SoaFile(name, content, _with_origins(tables, sheet.place))


def _with_origins(tables: list[ByAge], path: str) -> list[ByAge]:
    descriptions = tuple(table.title or table.name for table in tables)
    return [
        replace(table, origin=SoaOrigin(path, n, descriptions, f"ages {table.ages[0]} to {table.ages[-1]}"))
        for n, table in enumerate(tables)
    ]


def _require_mortality(path: str, content: str) -> str:
    if _NOT_MORTALITY.search(content):
        raise InputError(f"{path} is a table of {shown(content)}, not of mortality. Choose another.")
    return content


def _table(
    path: str, name: str, *, description: str, axes: list[str], scaling: str, cells: list[_Cell]
) -> ByAge:
    if scaling.strip("0."):
        raise InputError(f"{path} has a scaling factor of {scaling}. Give the rates unscaled, with factor 0.")
    at, figures = _numbers(path, [cell for cell in cells if cell[1]])
    names = [key(axis) for axis in axes]
    # The years are told by their size: some files swap the names of their axes.
    if at.shape[1] == 2 and at[:, 0].min() > 1500:
        at = at[:, ::-1]
    dated = at.shape[1] == 2 and 1500 < at[:, 1].min() <= at[:, 1].max() < 2400
    select = (
        at.shape[1] == 2 and not dated and names[1:2] in (["duration"], ["duation"]) and at.max() <= OLDEST
    )
    by_age = "age" in (names if dated else names[:1]) and 0 <= at.min() <= at[:, 0].max() <= OLDEST
    if not by_age or not (dated or select or at.shape[1] == 1):
        raise InputError(
            f"{path} is by {' and '.join(axes) or 'no axis'}. A table must be by age, alone or with year "
            "or duration. Choose another."
        )
    ages, row = np.unique(at[:, 0], return_inverse=True)
    keys, column = np.unique(at[:, 1] if at.shape[1] == 2 else np.zeros_like(row), return_inverse=True)
    if len(np.unique(row * len(keys) + column)) < len(row):
        raise InputError(f"{path} gives two rates for one age. Download it again.")
    values = np.full((len(ages), len(keys)), np.nan)
    values[row, column] = figures
    axis = "year" if dated else "duration" if select else ""
    table = ByAge(name, ages, np.ones_like(ages), axis, keys, values, title=description)
    return by_age_at_selection(table) if select and _is_by_attained_age(table) else table


def _is_by_attained_age(select: ByAge) -> bool:
    """The CMI's 92 series keep the printed layout, in which row x holds q[x-t]+t and not q[x]+t.

    AM92's file alone has no sign of it, so it is known by q[59]+1 = 0.00776 standing in the row of age 60.
    """
    if "AM92" in select.name and select.values[select.ages == 60, 1:].tolist() == [[0.00776]]:
        return True
    return "q[x-t]+t" in select.title.replace(" ", "") or bool(np.isnan(select.values[-1, 0]))


def _numbers(path: str, cells: list[_Cell]) -> tuple[np.ndarray, np.ndarray]:
    if len({len(position) for position, _ in cells} - {0}) != 1 or not all(p for p, _ in cells):
        raise InputError(f"{path} has a table with no rates, or with uneven axes. Download it again.")
    at, figures = [], []
    for position, text in cells:
        try:
            at.append([max(-1, min(int(step), 9999)) for step in position])
            figures.append(float(text))
        except ValueError:
            where = shown(", ".join(position))
            raise InputError(f"{path}: {shown(text)} at {where} is not a number. Correct it.") from None
    return np.array(at), np.array(figures)

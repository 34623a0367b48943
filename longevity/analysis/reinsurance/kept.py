"""A swap's schedule in a result: the lives and the mortality of its inception, for later jobs to read."""

import io
import json
from collections.abc import Mapping
from dataclasses import replace

import pyarrow as pa
import pyarrow.parquet as pq

from longevity.analysis import explain
from longevity.engine.output import read_file
from longevity.engine.recording import Store
from longevity.errors import InputError, did_you_mean
from longevity.readers.files import InputFiles
from longevity.valuation.reinsurance import AgreedMortality

_INDEX = "swaps/swaps.json"
_PARTS = ("policy_ids.parquet", "book.parquet", "assumptions.npz")


def keep(output: Store, schedules: Mapping[str, AgreedMortality]) -> None:
    """Each swap has a numbered folder, since its name need not suit a file."""
    for number, schedule in enumerate(schedules.values()):
        ids = io.BytesIO()
        pq.write_table(pa.table({"policy_id": schedule.book.policy_id}), ids)
        parts = (ids.getvalue(), *explain.packed(schedule.book, schedule.agreed))
        for name, content in zip(_PARTS, parts, strict=True):
            output.put(f"swaps/{number}/{name}", content)
    if schedules:
        output.put(_INDEX, json.dumps({name: each.inception for name, each in schedules.items()}).encode())


def read(files: InputFiles, folder: str, name: str) -> AgreedMortality:
    names = files.folder(folder)
    if names is None or "swaps" not in names:
        raise InputError(
            f'schedule: "{folder}" is not the result of a value or stress job with a swap. Give that folder, '
            'or a table of cash flows as schedule.path = "...".'
        )
    files.read(f"{folder.rstrip('/')}/{_INDEX}")  # for the audit trail
    where = files.locate(folder)
    swaps = json.loads(read_file(where, _INDEX))
    if name not in swaps:
        raise InputError(f'schedule: "{folder}" has no swap of this name. {did_you_mean(name, swaps)}')
    ids, rows, assumptions = (read_file(where, f"swaps/{list(swaps).index(name)}/{part}") for part in _PARTS)
    book, agreed = explain.unpacked(rows, assumptions)
    book = replace(book, policy_id=pq.read_table(io.BytesIO(ids))["policy_id"].combine_chunks())
    return AgreedMortality(book, agreed, swaps[name])

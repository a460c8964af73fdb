"""This module builds the long table of patients' codes, and reads the codes back.

The table can have a hundred million rows, so it passes through in batches.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from dips.core.records import Integers, Places
from dips.extract.study import Study
from dips.extract.table import batched

SCHEMA = pa.schema({"row": pa.int64(), "code": pa.dictionary(pa.int32(), pa.string())})
ROWS_A_BATCH = 2**20


def code_batches(study: Study, rows: Integers) -> Iterator[pa.RecordBatch]:
    """Yield a record for each adjusted code that each of these rows has, code by code.

    A patient's codes are repeated for each imputed copy, so that a join on `row` works.
    """
    copies, is_analysed = study.copies.rows.values(), study.copies.members(rows)

    def holders(patients: Places) -> Integers:
        every = np.concatenate([copy[patients] for copy in copies])
        return study.in_extract(every[is_analysed[every]])

    held = ((code, holders(patients)) for code, patients in study.codes.rows.items())
    for batch in batched(held, lambda each: len(each[1]), ROWS_A_BATCH):
        codes, own_rows = zip(*batch, strict=True)
        places = np.repeat(np.arange(len(codes), dtype=np.int32), [*map(len, own_rows)])
        code = pa.DictionaryArray.from_arrays(places, pa.array(codes, pa.string()))
        yield pa.record_batch([np.concatenate(own_rows), code], schema=SCHEMA)


def with_codes_from(batches: Iterable[pa.RecordBatch], study: Study) -> Study:
    """Return the study with each code held by the patients that the batches list."""
    nobody = np.empty(0, np.int32)
    pieces: dict[str, list[Places]] = {code: [nobody] for code in study.codes.rows}
    for batch in filter(len, batches):
        own = study.in_study(batch["row"].to_numpy())
        patients = study.copies.patient[own].astype(np.int32)
        places = batch["code"].indices.to_numpy()
        starts = np.append(0, np.flatnonzero(np.diff(places)) + 1)
        codes = batch["code"].dictionary.take(places[starts]).to_pylist()
        for code, piece in zip(codes, np.split(patients, starts[1:]), strict=True):
            pieces[code].append(piece)
    rows = {code: np.concatenate(pieces.pop(code)) for code in study.codes.rows}
    if study.copies.imputed:
        rows = {code: np.unique(patients) for code, patients in rows.items()}
    return replace(study, codes=replace(study.codes, rows=rows))

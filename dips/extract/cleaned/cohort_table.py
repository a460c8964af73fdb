"""This module builds the table of analysed patients, and reads a study back from it.

Each column's metadata gives its `role` and its `source`, which for a column of the
extract is the name that it had there.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Literal

import numpy as np
import pyarrow as pa

from dips.config.settings import CleanSettings
from dips.core.parallel import in_order
from dips.core.records import CENSORED, EVENT, Floats, Integers
from dips.extract.cleaned.arrays import made_distinct, to_arrow, to_floats
from dips.extract.coding import Outcome
from dips.extract.columns.column import Column
from dips.extract.study import Study

_Columns = dict[str, dict[str, Floats]]  # by role, and then by name in the extract
# Scripts rely on these columns' names, so the extract's own give way to them.
_NAMED_BY_DIPS = ("row", "id", "time", "cluster")


def cohort_table(study: Study, rows: Integers, settings: CleanSettings) -> pa.Table:
    """Return these rows of the study, with every variable as it is analysed."""
    variables = [*_variables(study, settings)]
    ids = {} if study.ids is None else {("id", "id"): study.ids.take(rows)}
    converted = in_order(
        lambda each: to_arrow(each[1], rows), variables, 20 * len(rows)
    )
    arrays = {("row", "row"): pa.array(study.in_extract(rows), pa.int64()), **ids}
    for (role, column), array in zip(variables, converted, strict=True):
        arrays[role, column.name] = array
    keys = sorted(arrays, key=lambda key: key[0] not in _NAMED_BY_DIPS)
    wanted = (f"{source}_time" if role == "time" else source for role, source in keys)
    # DuckDB and SAS take names that differ only in case for the same.
    names = dict(zip(keys, made_distinct(wanted, ignoring_case=True), strict=True))
    fields = [
        pa.field(names[key], array.type, metadata={"role": key[0], "source": key[1]})
        for key, array in arrays.items()
    ]
    return pa.table([*arrays.values()], schema=pa.schema(fields))


def _variables(study: Study, settings: CleanSettings) -> Iterator[tuple[str, Column]]:
    """Yield each column of the table after `row` and `id`, with its role."""

    def numbers(name: str, values: Floats | Integers) -> Column:
        return Column(name, "number", np.asarray(values, float))

    if settings.imputation:
        copy = np.zeros(study.copies.size)
        for number, rows in study.copies.rows.items():
            copy[rows] = number
        yield "imputation", numbers(settings.imputation, copy)
    yield "treatment", numbers(settings.treatment, study.treated)
    if days := study.index_dates:
        kind: Literal["date", "number"] = "date" if days.are_dates else "number"
        if settings.index_date not in [each.name for each in study.covariates]:
            yield "index_date", Column(settings.index_date or "", kind, days.values)
    for outcome in study.outcomes:
        values, time = outcome.values, outcome.person_time
        if follow_up := outcome.follow_up:
            values, time = follow_up.status.astype(float), follow_up.time
        gaps = np.isnan(outcome.values)
        yield "outcome", numbers(outcome.name, np.where(gaps, np.nan, values))
        if time is not None:
            yield "time", numbers(outcome.name, np.where(gaps, np.nan, time))
    adjusted = {column.name for column in study.covariates}
    yield from (("covariate", column) for column in study.covariates)
    yield from (("subgroup", c) for c in study.subgroups if c.name not in adjusted)
    yield from ((_role_in_review(study, each), each) for each in study.of_reviews)
    if study.clusters is not None:
        yield "cluster", numbers("cluster", study.clusters)
    if study.weights is not None:
        yield (
            "sampling_weights",
            numbers(settings.sampling_weights or "", study.weights),
        )


def _role_in_review(study: Study, column: Column) -> str:
    is_chance = any(each.chances == column.name for each in study.outcomes)
    return "review_probability" if is_chance else "surrogate"


def without_covariate_values(study: Study) -> Study:
    """Return the study less its largest arrays, whose place the table has taken."""
    nothing = np.empty(0)
    return replace(
        study,
        covariates=[replace(column, values=nothing) for column in study.covariates],
        subgroups=[],
    )


def with_values_from(parts: Iterable[pa.Table], study: Study) -> Study:
    """Return the study with the table's values, and NaN in the rows that it lacks.

    The table's columns may come in several `parts`.
    """
    levels = {("covariate", each.name): each.levels for each in study.covariates}
    levels |= {("surrogate", each.name): each.levels for each in study.of_reviews}
    columns: _Columns = {}
    ids = None
    for part in parts:
        for field, array in zip(part.schema, part.columns, strict=True):
            role, source = (field.metadata[k].decode() for k in (b"role", b"source"))
            if role == "row":
                rows = study.in_study(array.to_numpy())
            elif role == "id":
                ids = ids_by_row(study.in_extract(rows), array)
            elif role != "subgroup":  # whose rows have been selected already
                own = to_floats(array, levels.get((role, source), ()))
                columns.setdefault(role, {})[source] = _spread(own, rows, study)

    def only(role: str) -> Floats:
        (values,) = columns[role].values()
        return values

    has_clusters, has_weights = "cluster" in columns, "sampling_weights" in columns
    return replace(
        study,
        treated=only("treatment"),
        outcomes=[_outcome_from(columns, outcome) for outcome in study.outcomes],
        covariates=[
            replace(each, values=columns["covariate"][each.name])
            for each in study.covariates
        ],
        clusters=np.nan_to_num(only("cluster")).astype(int) if has_clusters else None,
        weights=only("sampling_weights") if has_weights else None,
        ids=ids,
        of_reviews=[
            replace(each, values=columns[_role_in_review(study, each)][each.name])
            for each in study.of_reviews
        ],
    )


def _spread(values: Floats, rows: Integers, study: Study) -> Floats:
    """Return a new array with these rows' values, and NaN in the study's others."""
    if len(rows) == study.copies.size:
        return values.copy()
    spread = np.full(study.copies.size, np.nan)
    spread[rows] = values
    return spread


def ids_by_row(rows: Integers, ids: pa.ChunkedArray) -> pa.Array:
    """Return the table's IDs in an array that the extract's row numbers can index."""
    places = np.full(rows.max(initial=-1) + 1, -1)
    places[rows] = np.arange(len(rows))
    return ids.combine_chunks().take(pa.array(places, mask=places < 0))


def _outcome_from(columns: _Columns, outcome: Outcome) -> Outcome:
    values = columns["outcome"][outcome.name]
    if not outcome.times:
        return replace(outcome, values=values)
    time, gaps = np.nan_to_num(columns["time"][outcome.name]), np.isnan(values)
    if outcome.follow_up is None:
        return replace(outcome, values=values, person_time=time)
    status = np.where(gaps, CENSORED, values).astype(np.int64)
    return replace(
        outcome,
        values=np.where(gaps, np.nan, status == EVENT),
        follow_up=replace(outcome.follow_up, time=time, status=status),
    )

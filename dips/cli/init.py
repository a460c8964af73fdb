"""`dips init` writes a commented config that lists an extract's columns."""

import json
from pathlib import Path

import numpy as np

from dips.config.omop import is_omop_folder, with_omop_tables
from dips.config.settings import CleanSettings
from dips.config.validation import parse_config
from dips.core.writing import write_text
from dips.errors import DipsError, in_prose, listing
from dips.extract.columns.reader import ColumnReader
from dips.extract.doubts import Doubts, screening
from dips.extract.doubts.codes import looks_like_codes
from dips.extract.formats.read import read_file
from dips.extract.table import Chooser, Table

_TEMPLATE = """\
# Fill in `treatment`, `outcome` and `covariates`, then:
#   dips check {name}
#   dips run {name}
{reading}
results: results

treatment:
# treated:          # its treated value, unless it is coded 0/1, true/false or yes/no
outcome:            # a column, or a list of them
# event:            # its event value, if it is binary and not so coded
# family:           # gaussian, binomial or poisson; inferred unless it is a count
# follow_up:        # for a time to an event: a column of times, or [start, end] dates
# horizon:          # and the time at which to compare the risks, or a list of times

# Uncomment the columns that were measured BEFORE treatment. One measured later biases
# the estimate, and no check can always tell.
covariates:
{columns}

# eligible: []      # conditions to meet, in order: ["age >= 18", "not cancer"]
# derived: {{}}       # new covariates: {{bmi: "weight / height ** 2"}}
# categorical: []   # numeric codes that are categories
# multi_select: []  # lists of ticked boxes, such as 1,3
# always_adjust: [] # known confounders, never selected out
# missing_values: [] # codes such as -9, for all columns or as {{column: [codes]}}
# id:
# codes: [{{file: dx.csv, id: person_id, code: icd, date: day}}] # long tables
# index_date:       # the day before which a code must be recorded
lookback_days: [365, all] # a code is a covariate for the last year, and for any time
# cluster:          # if rows are not independent
# sampling_weights:
# subgroups: []
# negative_controls: [] # outcomes that the treatment cannot affect
# surrogates: []    # if the outcome is known only where a chart was reviewed
# imputation:       # the column that numbers stacked imputed copies
# labels: {{}}        # words for the report: {{bmi: body-mass index}}
# estimand: ate     # or att, or ato where the arms overlap poorly
# models: linear    # or ensemble, if the report says that lines do not fit

replicates: 1000

{variants}"""
_OMOP_TEMPLATE = """\
# Fill in the codes and `horizon`, then check and run the study:
#   dips codes {name} "part of a name"
#   dips check {name}
#   dips run {name}
omop: {folder} # with {has}
results: results

# Give each group its concept IDs. Rename the groups here and under `cohort` alike.
code_groups:
  new_drug: {{table: drugs, codes: []{descendants}}}
  usual_drug: {{table: drugs, codes: []{descendants}}}
  outcome_event: {{table: conditions, codes: []{descendants}}}

cohort:
  treated: new_drug
  comparator: usual_drug
  outcomes: [outcome_event]
  washout_days: 365          # of observation before the first treatment
  risk_start_day: 1          # 0 counts the index day
  prior_outcome: exclude     # or keep
  follow: intention_to_treat # or on_treatment, with gap_days and grace_days

horizon:                     # the day at which to compare the risks
lookback_days: [365, all]    # a code is a covariate for the last year, and for any time
covariates: [age, gender_concept_id] # and index_year, code groups, or columns of person

# eligible: []          # conditions to meet, in order: ["age >= 18", "not cancer"]
# negative_controls: [] # code groups that the treatment cannot affect
# subgroups: []
# study_end:            # the last day for which the tables are complete

replicates: 1000

{variants}  # longer washout: {{cohort: {{washout_days: 730}}}}
"""
_VARIANTS = """\
# The study again with some keys changed, shown beside it. Remove any not needed.
variants:
  ensemble: {models: ensemble} # flexible models, in case lines do not fit; slower
  # trimmed: {trim: 0.05}
"""
_FEWEST_ROWS_TO_NAME = 11


def main(extract: str, output: Path, **options: str | None) -> None:
    if output.exists():
        raise DipsError(f"{output} exists already. Name another file with --output.")
    if is_omop_folder(Path(extract).expanduser()):
        _for_omop(extract, output)
        return
    reading = {"input": extract} | {
        key: value for key, value in options.items() if value
    }
    roles = {"treatment": "", "outcome": [""], "covariates": ["*"]}
    settings = CleanSettings.of(parse_config(reading | roles, "options"))
    try:
        table = read_file(
            Path(extract), settings, [], Chooser(lambda names: [*range(len(names))])
        )
        if not table.rows:
            raise DipsError("it has a header but no rows. Export the extract again.")
    except DipsError as error:
        of_tables = (
            " It is not an OMOP folder either. For other tables of persons and codes, "
            "write a `cohort` as docs/cohorts.md shows."
        )
        raise DipsError(
            f"{extract}: {error}{of_tables * Path(extract).is_dir()}"
        ) from None
    lines = [
        f"  # - {_quoted(name):<24} # {_describe(table, at, settings)}"
        for at, name in enumerate(table.names)
        if name
    ]
    text = _TEMPLATE.format(
        name=_quoted(str(output)),
        reading="\n".join(f"{key}: {_quoted(value)}" for key, value in reading.items()),
        columns="\n".join(lines),
        variants=_VARIANTS,
    )
    write_text(output, text)
    print(f"Wrote {output}, listing {len(lines):,} columns of {table.rows:,} rows.")


def _for_omop(folder: str, output: Path) -> None:
    """Write the config of a new-user study, for a folder of OMOP tables."""
    found = with_omop_tables({"omop": folder, "cohort": {}}, "options")
    tables = [each["name"] for each in found["codes"]]
    others = {
        "deaths": found["cohort"]["deaths"],
        "names": found["code_names"],
        "a hierarchy": found["code_hierarchy"],
    }
    has = in_prose([*tables, *(name for name, table in others.items() if table)])
    text = _OMOP_TEMPLATE.format(
        name=_quoted(str(output)),
        folder=_quoted(folder),
        has=has,
        variants=_VARIANTS,
        descendants=", descendants: true" * bool(found["code_hierarchy"]),
    )
    write_text(output, text)
    print(f"Wrote {output}, for an OMOP database with {has}.")


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _describe(table: Table, at: int, settings: CleanSettings) -> str:
    """Describe a column's type, levels and gaps, for a comment in the new config.

    No single patient's value is shown, since configs get shared.
    """
    name, reader = table.names[at], ColumnReader(table, settings, Doubts())
    try:
        column = reader.typed(name, at, table.take(at), "")
    except DipsError:
        return "mixed or ambiguous: `dips check` says what to do if you use it"
    try:
        screening.refuse_identifier(column)
    except DipsError:
        return "identifier or free text"
    distinct, counts = np.unique(column.values[column.present], return_counts=True)
    text = column.kind
    if screening.looks_like_serial_number(column, distinct, counts):
        text += ", perhaps an identifier"
    elif column.kind == "category" or (column.kind == "number" and len(distinct) <= 6):
        levels = zip(column.as_category().levels, counts, strict=True)
        common = [level for level, count in levels if count >= _FEWEST_ROWS_TO_NAME]
        text += f", {len(distinct)} values" + (f": {listing(common)}" if common else "")
    if column.kind == "number" and looks_like_codes(column, distinct, counts):
        text += "; perhaps codes"
    gaps = 1 - column.present.mean()
    return text + (f"; {max(gaps, 0.01):.0%} missing" if gaps else "")

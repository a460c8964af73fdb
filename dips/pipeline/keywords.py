"""This module shows the config's keys as keyword arguments, to people and to tools.

`config/keys.py` defines the keys. `ConfigKeys` adds what a caller may pass for each,
and a line of help, in a form that a type checker can read. The signature takes its
names, order and defaults from the config, so a key missing here fails at import.
"""

import inspect
import os
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date
from typing import Annotated, Any, Literal, Protocol, TypeAlias, TypedDict, TypeVar

from dips.config.keys import FOLLOWING_KEYS, Config

Function = TypeVar("Function", bound=Callable[..., Any])


class DataFrame(Protocol):
    """This is a table of pandas, Polars or Arrow, or anything else that exports one."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


FilePath: TypeAlias = str | os.PathLike[str]
Source: TypeAlias = DataFrame | FilePath
Names: TypeAlias = str | Sequence[str]
Value: TypeAlias = str | float
Values: TypeAlias = Value | Sequence[Value]
Keys: TypeAlias = Mapping[str, Any]
Family: TypeAlias = Literal["gaussian", "binomial", "poisson"]
Times: TypeAlias = str | Sequence[Names]
Horizons: TypeAlias = float | Sequence[float]
Window: TypeAlias = int | Literal["all"]


class ConfigKeys(TypedDict, total=False):
    """These are the keys of a config, as keyword arguments. None gives the default."""

    input: Annotated[Source | None, "The extract, if it is not given as `frame`."]
    results: Annotated[
        FilePath | None,
        "The workflow's output folder. Here, use `Result.save` instead.",
    ]
    sheet: Annotated[
        str | int | None, "A workbook's sheet, or a data frame in an .RData file."
    ]
    header_row: Annotated[int | None, "The line or row of a file's header, from 1."]
    encoding: Annotated[str | None, "A text file's encoding, such as cp1250."]
    delimiter: Annotated[
        str | None, "A text file's delimiter: one character, tab or space."
    ]
    decimal: Annotated[
        Literal[".", ","] | None,
        "The decimal mark of numbers that are written as text.",
    ]
    date_order: Annotated[
        Literal["dmy", "mdy", "ymd"] | None,
        "The order of dates that are written as text.",
    ]
    time_zone: Annotated[str | None, "The hospital's time zone, such as Europe/London."]
    max_memory_gb: Annotated[
        float | None, "Data that would need more memory than this are refused."
    ]
    treatment: Annotated[str | None, "The treatment column, which has two values."]
    treated: Annotated[
        Value | None, "Its treated value, unless it is 0/1, true/false or yes/no."
    ]
    outcome: Annotated[
        Names | None, "The outcome column, or a list with the primary one first."
    ]
    negative_controls: Annotated[
        Names | None, "Outcomes that the treatment cannot affect."
    ]
    event: Annotated[
        Value | Mapping[str, Value] | None,
        "The value of a binary outcome that is the event.",
    ]
    family: Annotated[
        Family | Mapping[str, Family] | None,
        "The outcome's family. It is binomial for two values, and else gaussian.",
    ]
    follow_up: Annotated[
        Times | Mapping[str, Times] | None,
        "A column of times, or [start, end], for a time to an event or a rate.",
    ]
    time_unit: Annotated[
        str | Mapping[str, str] | None,
        "The unit of `follow_up` and `horizon`, such as days.",
    ]
    study_end: Annotated[
        str | date | None, "The study's last day, or a column with each patient's."
    ]
    horizon: Annotated[
        Horizons | Mapping[str, Horizons] | None,
        "The time at which risks are compared, or a list of such times.",
    ]
    censored: Annotated[
        Values | Mapping[str, Values] | None, "The outcome's values that mean censored."
    ]
    competing: Annotated[
        Values | Mapping[str, Values] | None,
        "The outcome's values that are competing events.",
    ]
    censoring: Annotated[
        Literal["covariates", "arm"] | None, "What censoring may depend on."
    ]
    missing_outcome: Annotated[
        Literal["drop", "weight"] | None,
        "Whether to drop rows without an outcome, or weight the others for them.",
    ]
    surrogates: Annotated[
        Names | Mapping[str, Names] | None,
        "Columns that predict an outcome which only chart review reveals.",
    ]
    review_probability: Annotated[
        str | Mapping[str, str] | None,
        "The column with each patient's known chance of being reviewed.",
    ]
    covariates: Annotated[
        Names | None, 'Baseline columns to adjust for, as names or globs such as "*".'
    ]
    derived: Annotated[
        Mapping[str, str] | None,
        'New covariates, such as {"bmi": "weight / height ** 2"}.',
    ]
    eligible: Annotated[
        Names | None, 'Conditions that a patient must meet, such as ["age >= 18"].'
    ]
    codes: Annotated[
        Keys | Sequence[Keys] | None,
        "Long tables of codes, each with `file`, `id`, `code` and maybe `date`.",
    ]
    index_date: Annotated[
        str | None, "The column of dates before which a code must be recorded."
    ]
    lookback_days: Annotated[
        Window | Sequence[Window] | None,
        "How long before the index date a code counts.",
    ]
    code_groups: Annotated[
        Mapping[str, Keys | Values] | None,
        "Named lists of codes, each with `codes` and maybe `table`.",
    ]
    code_names: Annotated[
        Keys | None, "A table of the codes' names, with `file`, `code` and `name`."
    ]
    code_hierarchy: Annotated[
        Keys | None, "A table with `file`, `ancestor` and `descendant`."
    ]
    cohort: Annotated[
        Keys | None, "The rules that build a new-user cohort from raw tables."
    ]
    omop: Annotated[
        FilePath | None,
        "A folder of OMOP tables, which fills in the keys that name tables.",
    ]
    min_patients: Annotated[int | None, "A code that fewer patients have is left out."]
    exclude: Annotated[
        Names | None, "Names or globs to take out of the covariates and codes."
    ]
    categorical: Annotated[Names | None, "Columns of numbers that are categories."]
    numeric: Annotated[Names | None, "Columns whose numbers are all real quantities."]
    multi_select: Annotated[Names | None, "Columns whose cells list ticked boxes."]
    always_adjust: Annotated[
        Names | None, "Known confounders, which are never selected out."
    ]
    interactions: Annotated[
        Sequence[Sequence[str]] | None,
        "Pairs of covariates whose products are offered to both models.",
    ]
    missing_values: Annotated[
        Values | Mapping[str, Values] | None,
        "Codes that mean missing, for all columns or by column.",
    ]
    missing: Annotated[
        Literal["indicator", "drop", "error"] | None,
        "What to do about a missing covariate.",
    ]
    rare_level: Annotated[
        int | None, "A category's levels with fewer rows than this are pooled."
    ]
    id: Annotated[str | None, "The column of patient IDs."]
    cluster: Annotated[
        Names | None, "The column whose rows are not independent, such as the hospital."
    ]
    sampling_weights: Annotated[str | None, "The column of sampling weights."]
    subgroups: Annotated[
        Names | None, "Columns within whose values the analysis is repeated."
    ]
    imputation: Annotated[str | None, "The column that numbers stacked imputed copies."]
    method_version: Annotated[
        Literal[2, 3] | None, "Use 2 for the numbers of dips 1.3."
    ]
    estimators: Annotated[
        Names | None,
        "The estimators to run. By default, dips_balanced, dips and others.",
    ]
    headline: Annotated[
        str | None, "The estimator to report. By default, dips_balanced."
    ]
    estimand: Annotated[
        Literal["ate", "att", "ato"] | None,
        "The effect in everyone, in the treated, or where the arms overlap.",
    ]
    trim: Annotated[
        float | None,
        "Drop patients whose propensity is below this, or above 1 minus this.",
    ]
    models: Annotated[
        Literal["linear", "splines", "boosted", "ensemble"] | None,
        "The form of the propensity and outcome models.",
    ]
    solver: Annotated[
        Literal["auto", "direct", "iterative"] | None,
        "How the linear models are fitted.",
    ]
    preset: Annotated[
        Literal["robust", "paper"] | None,
        "Use paper for the published estimator with no departures.",
    ]
    slopes: Annotated[
        Literal["shared", "by_arm"] | None,
        "Whether the arms share the outcome model's slopes.",
    ]
    criterion: Annotated[
        Literal["eric", "bic", "aic", "cv"] | None,
        "What chooses the adaptive LASSO's penalty.",
    ]
    gamma: Annotated[
        float | None, "The adaptive LASSO's power. By default, the paper's formula."
    ]
    kernel_order: Annotated[Literal[4, 6] | None, "The order of the smoothing kernel."]
    bandwidth: Annotated[
        Literal["plugin", "cv"] | float | None,
        "The smoothing bandwidth, or a multiple of the plug-in value.",
    ]
    folds: Annotated[
        int | None, "The number of folds, for cross-validation and flexible models."
    ]
    fold_seed: Annotated[int | None, "The seed of the folds and of flexible models."]
    replicates: Annotated[
        int | None, "The number of perturbation replicates. 0 gives no intervals."
    ]
    shard_size: Annotated[
        int | None, "The replicates in one job of the workflow. It has no effect here."
    ]
    seed: Annotated[
        int | None, "The seed of the replicates. It moves no point estimate."
    ]
    hold_balancing: Annotated[
        Literal["auto"] | bool | None,
        "Whether the replicates keep the balancing weights fixed.",
    ]
    se: Annotated[
        Literal["mad", "sd"] | None,
        "The spread of the replicates that gives the standard error.",
    ]
    level: Annotated[float | None, "The confidence level."]
    min_cell: Annotated[int | None, "The report hides counts of patients below this."]
    labels: Annotated[
        Mapping[str, str] | None, "The report's words for columns, values and codes."
    ]
    title: Annotated[str | None, "The report's title."]
    variants: Annotated[
        Mapping[str, Keys] | None,
        'Sensitivity analyses, such as {"trimmed": {"trim": 0.05}}.',
    ]


def with_config_keys(function: Function) -> Function:
    """Put every key in a function's signature, and for "{keys}" in its docstring."""
    signature = inspect.signature(function)
    *own, others = (
        each.replace(annotation=each.empty) for each in signature.parameters.values()
    )
    keys = (
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=_default(name))
        for name in Config.model_fields
    )
    own[1:1] = keys
    vars(function)["__signature__"] = signature.replace(parameters=[*own, others])
    lines = "\n".join(_help()).strip()
    function.__doc__ = inspect.cleandoc(function.__doc__ or "").replace("{keys}", lines)
    return function


def _default(name: str) -> Any:
    """Return a key's default, or None if it is required, empty or follows others."""
    field = Config.model_fields[name]
    is_plain = not field.is_required() and field.default not in ("", [], {})
    return field.default if is_plain and name not in FOLLOWING_KEYS else None


def _help() -> Iterator[str]:
    for name in Config.model_fields:
        (meaning,) = ConfigKeys.__annotations__[name].__metadata__
        yield textwrap.fill(
            f"{name}: {meaning}", 84, initial_indent=" " * 4, subsequent_indent=" " * 8
        )

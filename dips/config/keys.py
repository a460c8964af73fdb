"""This module defines every config key, with its type, its limits and its default."""

# ruff: noqa: RUF012 (pydantic copies mutable defaults)

from copy import copy
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    field_validator,
    model_validator,
)

from dips.config.choices import (
    ESTIMANDS,
    ESTIMATORS,
    LEARNERS,
    default_headline,
)
from dips.config.cohort import control_groups, keys_made_by_cohort
from dips.config.tables import (
    CodeGroup,
    CodeHierarchy,
    CodeNames,
    CodeTable,
    CohortKeys,
)
from dips.config.types import (
    BandwidthMultiple,
    DateOrder,
    DayOrColumn,
    Delimiter,
    Encoding,
    Family,
    HeaderRow,
    Horizons,
    Preset,
    Strict,
    Text,
    Texts,
    Times,
    TimeUnit,
    TimeZone,
    Windows,
    Word,
    one_of,
    whole,
)
from dips.errors import suggestion

# The keys whose defaults depend on `models` or on `method_version`.
FOLLOWING_KEYS = {"hold_balancing"}.union(
    *(each.defaults for each in LEARNERS.values())
)


def _tables(value: Any) -> Any:
    return [value] if isinstance(value, dict) else value


class Config(Strict):
    """A config holds every key of one study. docs/config.md describes each key."""

    input: Text | None = None
    results: Text = "results"
    sheet: Text | None = None
    header_row: HeaderRow | None = None
    encoding: Encoding | None = None
    delimiter: Delimiter | None = None
    decimal: Literal[".", ","] | None = None
    date_order: DateOrder | None = None
    time_zone: TimeZone | None = None
    max_memory_gb: Annotated[float, Field(gt=0)] = 32

    treatment: Text
    treated: Text | None = None
    outcome: Annotated[Texts, Field(min_length=1)]
    negative_controls: Texts = []
    event: Text | dict[Text, Text] | None = None
    family: Family | dict[Text, Family] | None = None
    follow_up: dict[Text, Times] | Times | None = None
    time_unit: TimeUnit | dict[Text, TimeUnit] | None = None
    study_end: DayOrColumn | None = None
    horizon: Horizons | dict[Text, Horizons] | None = None
    censored: dict[Text, Texts] | Texts = []
    competing: dict[Text, Texts] | Texts = []
    censoring: Annotated[Literal["covariates", "arm"], Word] = "covariates"
    missing_outcome: Annotated[Literal["drop", "weight"], Word] = "drop"
    surrogates: dict[Text, Texts] | Texts = []
    review_probability: Text | dict[Text, Text] | None = None
    covariates: Texts
    derived: dict[Text, Text] = {}
    eligible: Texts = []
    codes: Annotated[list[CodeTable], BeforeValidator(_tables)] = []
    index_date: Text | None = None
    lookback_days: Windows = 365
    code_groups: dict[Text, CodeGroup] = {}
    code_names: CodeNames | None = None
    code_hierarchy: CodeHierarchy | None = None
    cohort: CohortKeys | None = None
    omop: Text | None = None  # `parse_config` replaces it with the tables that it has
    min_patients: Annotated[int, Field(ge=1)] = 20
    exclude: Texts = []
    categorical: Texts = []
    numeric: Texts = []
    multi_select: Texts = []
    always_adjust: Texts = []
    interactions: list[tuple[Text, Text]] = []
    missing_values: dict[Text, Texts] | Texts = []
    missing: Annotated[Literal["indicator", "drop", "error"], Word] = "indicator"
    rare_level: Annotated[int, Field(ge=0)] = 10
    id: Text | None = None
    cluster: Text | list[Text] | None = None
    sampling_weights: Text | None = None
    subgroups: Texts = []
    imputation: Text | None = None

    method_version: Annotated[Literal[2, 3], BeforeValidator(whole)] = 3
    estimators: Annotated[Texts, Field(min_length=1)] = []
    headline: Annotated[Text, Word, one_of(ESTIMATORS)] = ""
    estimand: Annotated[Text, Word, one_of(ESTIMANDS)] = "ate"
    trim: Annotated[float, Field(gt=0, lt=0.5)] | None = None
    models: Annotated[Text, Word, one_of(LEARNERS)] = "linear"
    solver: Annotated[Literal["auto", "direct", "iterative"], Word] = "auto"
    preset: Preset = "robust"
    slopes: Annotated[Literal["shared", "by_arm"], Word] = "shared"
    criterion: Annotated[Literal["eric", "bic", "aic", "cv"], Word] = "eric"
    gamma: Annotated[float, Field(gt=0, le=100)] | None = None
    kernel_order: Annotated[Literal[4, 6], BeforeValidator(whole)] = 4
    bandwidth: Annotated[Literal["plugin", "cv"], Word] | BandwidthMultiple = "plugin"
    folds: Annotated[int, Field(ge=2, le=20)] = 5
    fold_seed: Annotated[int, Field(ge=0, lt=2**32)] = 0

    replicates: Annotated[int, Field(ge=0, le=1_000_000)] = 1000
    shard_size: Annotated[int, Field(ge=1)] | None = None
    seed: Annotated[int, Field(ge=0)] = 1
    hold_balancing: Annotated[Literal["auto"], Word] | bool = "auto"
    se: Annotated[Literal["mad", "sd"], Word] = "mad"
    level: Annotated[float, Field(ge=0.5, lt=1)] = 0.95
    min_cell: Annotated[int, Field(ge=0)] = 11
    labels: dict[Text, Text] = {}
    title: Text | None = None
    # `parse_config` validates each variant's keys, and adds those that they imply.
    variants: dict[Text, dict[Text, Any]] = {}

    @field_validator("estimators")
    @classmethod
    def _known_estimators(cls, names: list[str]) -> list[str]:
        return known_estimators(names)

    @model_validator(mode="before")
    @classmethod
    def _codes_may_be_the_only_covariates(cls, given: Any) -> Any:
        return {"covariates": []} | given if given.get("codes") else given

    @model_validator(mode="before")
    @classmethod
    def _derived_may_be_the_only_covariates(cls, given: Any) -> Any:
        return {"covariates": []} | given if given.get("derived") else given

    @model_validator(mode="before")
    @classmethod
    def _a_cohort_makes_the_extract(cls, given: Any) -> Any:
        """Stand in for the required keys, which are set once `cohort` has been read."""
        if "cohort" not in given:
            return given
        return {"treatment": "", "outcome": [""], "covariates": []} | given

    @model_validator(mode="after")
    def _with_the_cohorts_columns(self) -> Self:
        if self.cohort:
            self.negative_controls = control_groups(self)
            for key, value in keys_made_by_cohort(self).items():
                if getattr(self, key) in (None, "", [""]):
                    setattr(self, key, value)
        return self

    @model_validator(mode="after")
    def _defaults_follow_other_keys(self) -> Self:
        usual = [name for name, choice in ESTIMATORS.items() if choice.default]
        defaults = {"estimators": usual, **LEARNERS[self.models].defaults}
        if self.method_version == 2:
            defaults["hold_balancing"] = False
        if self.headline and self.headline not in defaults["estimators"]:
            defaults["estimators"] = [*defaults["estimators"], self.headline]
        for key in defaults.keys() - self.model_fields_set:
            setattr(self, key, copy(defaults[key]))
        if not self.headline:
            self.headline = default_headline(self.estimators, self.models, self.preset)
        return self


def known_estimators(names: list[str]) -> list[str]:
    """Return the estimators' names without repeats, or refuse an unknown name."""
    names = list(dict.fromkeys(name.strip().lower() for name in names))
    for name in names:
        if name not in ESTIMATORS:
            choices = ", ".join(ESTIMATORS)
            raise ValueError(
                f"should be among {choices}.{suggestion(name, ESTIMATORS)}"
            )
    return names

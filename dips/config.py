"""The one typed definition of a study's settings, for all three doors."""

import os
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    field_validator,
    model_validator,
)

from dips.errors import DipsError, Problems, suggestion
from dips.estimators.support import ESTIMATORS


def _text(value: Any) -> Any:
    """YAML and `--config` turn a column called 2019, or the code 1, into a number."""
    if hasattr(value, "item"):
        value = value.item()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return str(value) if isinstance(value, int | float) else value


def _list(value: Any) -> Any:
    if value is None:
        return []
    value = _text(value) if getattr(value, "ndim", 0) == 0 else list(value)
    return [value] if isinstance(value, str) else value


def _word(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, str) and value.strip().isdigit() else value


Text = Annotated[str, BeforeValidator(_text)]
Texts = Annotated[list[Text], BeforeValidator(_list)]
Word = BeforeValidator(_word)
Family = Annotated[Literal["gaussian", "binomial", "poisson"], Word]
Preset = Annotated[Literal["robust", "paper"], Word]
Multiple = Annotated[float, Field(ge=0.1, le=100)]

# What to say where pydantic would list its complaint about each side of a union.
_EXPECTED = {
    "bandwidth": "should be plugin, cv, or a number from 0.1 to 100",
    "family": "should be gaussian, binomial or poisson, or map outcomes to those",
    "event": "should be one value, or map outcomes to values",
    "missing_values": "should be a list of codes, or map columns to lists of codes",
    "interactions": "should be a list of pairs, such as [[age, sex]]",
}


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Config(Strict):
    input: Text | None = None
    results: Text = "results"
    sheet: Text | None = None
    header_row: Annotated[int, Field(ge=1)] | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Annotated[Literal["dmy", "mdy", "ymd"], Word] | None = None
    max_memory_gb: Annotated[float, Field(gt=0)] = 32

    treatment: Text
    treated: Text | None = None
    outcome: Annotated[Texts, Field(min_length=1)]
    event: Text | dict[Text, Text] | None = None
    family: Family | dict[Text, Family] | None = None
    covariates: Annotated[Texts, Field(min_length=1)]
    exclude: Texts = []
    categorical: Texts = []
    always_adjust: Texts = []
    interactions: list[tuple[Text, Text]] = []
    missing_values: dict[Text, Texts] | Texts = []
    missing: Annotated[Literal["indicator", "drop", "error"], Word] = "indicator"
    rare_level: Annotated[int, Field(ge=0)] = 10
    id: Text | None = None
    cluster: Text | None = None
    sampling_weights: Text | None = None
    subgroups: Texts = []

    estimators: Annotated[Texts, Field(min_length=1)] = []
    estimand: Annotated[Literal["ate", "att"], Word] = "ate"
    trim: Annotated[float, Field(gt=0, lt=0.5)] | None = None
    models: Annotated[Literal["linear", "splines", "boosted"], Word] = "linear"
    preset: Preset = "robust"
    slopes: Annotated[Literal["shared", "by_arm"], Word] = "shared"
    criterion: Annotated[Literal["eric", "bic", "aic", "cv"], Word] = "eric"
    gamma: Annotated[float, Field(gt=0, le=100)] | None = None
    kernel_order: Annotated[Literal[4, 6], BeforeValidator(_whole)] = 4
    bandwidth: Annotated[Literal["plugin", "cv"], Word] | Multiple = "plugin"
    folds: Annotated[int, Field(ge=2, le=20)] = 5
    fold_seed: Annotated[int, Field(ge=0, lt=2**32)] = 0

    replicates: Annotated[int, Field(ge=0, le=1_000_000)] = 1000
    shard_size: Annotated[int, Field(ge=1)] | None = None
    seed: Annotated[int, Field(ge=0)] = 1
    se: Annotated[Literal["mad", "sd"], Word] = "mad"
    level: Annotated[float, Field(ge=0.5, lt=1)] = 0.95
    min_cell: Annotated[int, Field(ge=0)] = 11

    @field_validator("estimators")
    @classmethod
    def _known_estimators(cls, names: list[str]) -> list[str]:
        return known_estimators(names)

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str) -> str:
        try:
            "".encode(name)
        except LookupError:
            raise ValueError(
                "should name an encoding, such as utf-8 or cp1252"
            ) from None
        return name

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, delimiter: str) -> str:
        delimiter = "\t" if delimiter in ("tab", "\\t") else delimiter
        if len(delimiter) != 1 or delimiter in '"\r\n':
            raise ValueError('should be one character, such as ";", or the word tab')
        return delimiter

    @model_validator(mode="after")
    def _defaults_follow_other_keys(self) -> Self:
        given = set(self.model_fields_set)
        if "estimators" not in given:
            boosted = ["dips_aug", "unadjusted"]
            usual = [name for name, row in ESTIMATORS.items() if row.default]
            self.estimators = boosted if self.models == "boosted" else usual
        by_mode: dict[str, dict[str, Any]] = {
            "splines": {"slopes": "by_arm", "criterion": "bic", "gamma": 1.0},
            "boosted": {"slopes": "by_arm"},
        }
        for key, value in by_mode.get(self.models, {}).items():
            if key not in given:
                setattr(self, key, value)
        return self

    def conflicts(self) -> list[str]:
        found = []
        for name in self.estimators:
            lacks = {
                "`estimand: att`": self.estimand == "att" and not ESTIMATORS[name].att,
                "`models: boosted`": self.models == "boosted"
                and not ESTIMATORS[name].boosted,
                "`family: poisson`": "poisson" in _values(self.family)
                and not ESTIMATORS[name].counts,
            }
            found += [
                f"The estimator {name} does not support {setting}. "
                "Remove it from `estimators`."
                for setting, lacking in lacks.items()
                if lacking
            ]
        if self.models == "boosted":
            if self.slopes == "shared":
                found.append("`models: boosted` fits each arm apart. Remove `slopes`.")
            if "dips_aug" not in self.estimators:
                found.append("`models: boosted` needs dips_aug in `estimators`.")
        if self.replicates == 1:
            found.append("`replicates` should be 0, for no interval, or at least 2.")
        if not self.results.strip() or set("{}\n") & set(self.results):
            found.append("`results` should name a folder without { or } in its path.")
        return found


def _values(setting: Any) -> list[Any]:
    return list(setting.values()) if isinstance(setting, dict) else [setting]


def known_estimators(names: list[str]) -> list[str]:
    names = list(dict.fromkeys(name.strip().lower() for name in names))
    for name in names:
        if name not in ESTIMATORS:
            choices = ", ".join(ESTIMATORS)
            raise ValueError(
                f"should be among {choices}.{suggestion(name, ESTIMATORS)}"
            )
    return names


Model = TypeVar("Model", bound=Strict)


def validated(model: type[Model], values: Mapping[str, Any], where: str) -> Model:
    """A key set to null takes its default."""
    given = {str(key): value for key, value in values.items() if value is not None}
    try:
        return model.model_validate(given)
    except ValidationError as error:
        sentences = [_sentence(model, given, dict(e)) for e in error.errors()]
        raise DipsError(*(f"{where}: {text}" for text in sentences)) from None


def _sentence(model: type[Model], given: dict[str, Any], error: dict[str, Any]) -> str:
    key, inner = str(error["loc"][0]), str(error["loc"][-1])
    if error["type"] == "extra_forbidden":
        return f"`{inner}` is not a known key.{suggestion(inner, model.model_fields)}"
    if error["type"] == "missing" and key not in _EXPECTED:
        return f"`{inner}` is required. Add it."
    reason = error["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if error["type"] == "too_short":
        reason = "should not be empty"
    reason = _EXPECTED.get(key, reason)
    ending = "" if reason.endswith((".", "?")) else "."
    return f"`{key}` is {given[key]!r:.100}, but {reason}{ending}"


def parse_config(
    values: Mapping[str, Any], where: str = "config", *, needs_input: bool = True
) -> Config:
    problems = Problems()
    if needs_input and not values.get("input"):
        problems.add(f"{where}: `input` is required. Set it to the extract's path.")
    with problems.gathering():
        config = validated(Config, values, where)
        problems.found += [f"{where}: {text}" for text in config.conflicts()]
    problems.raise_any()
    return config

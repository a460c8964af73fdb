"""This module validates a config's values, and says in sentences what is wrong."""

from collections import Counter
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, TypeVar

from pydantic import ValidationError

from dips.config.changes import resolved_variants
from dips.config.chart_review import review_conflicts
from dips.config.choices import (
    ESTIMATORS,
    FAMILIES,
    LEARNERS,
    REVIEWED_ALONE,
    has_interval,
)
from dips.config.cohort import cohort_conflicts, group_conflicts, with_usual_covariates
from dips.config.expressions.parser import described, parse
from dips.config.keys import Config
from dips.config.lookup import is_control, of_outcome, table_name
from dips.config.omop import with_omop_tables
from dips.config.tables import (
    CodeGroup,
    CodeHierarchy,
    CodeNames,
    CodeTable,
    CohortKeys,
    Deaths,
    Observation,
    Persons,
)
from dips.config.types import Strict
from dips.core.naming import name_key
from dips.errors import DipsError, Problems, in_prose, suggestion

# What to say where pydantic would list its complaint about each side of a union.
_EXPECTED = {
    "codes": "should be a list of tables, each with `file`, `id` and `code`",
    "bandwidth": "should be plugin, cv, or a number from 0.1 to 100",
    "hold_balancing": "should be auto, true or false",
    "family": f"should be one of {', '.join(FAMILIES)}, or map outcomes to those",
    "cluster": "should be a column, or a list of columns",
    "follow_up": (
        "should be a column of times, [start, end] or [start, [end, other end]], or "
        "map outcomes to one of those"
    ),
    "horizon": (
        "should be a time above 0 or a list of such times, or map outcomes to those"
    ),
    "variants": (
        "should map each name to the keys that it changes, such as "
        "{trimmed: {trim: 0.05}}"
    ),
    "competing": "should be a list of values, or map outcomes to lists of values",
    "censored": "should be a list of values, or map outcomes to lists of values",
    "time_unit": (
        "should be hours, days, weeks, months or years, or map outcomes to those"
    ),
    "surrogates": "should be a list of columns, or map outcomes to lists of columns",
    "review_probability": "should be a column, or map outcomes to columns",
    "event": "should be one value, or map outcomes to values",
    "missing_values": "should be a list of codes, or map columns to lists of codes",
    "labels": "should map columns to texts, such as {bmi: body-mass index}",
    "eligible": 'should be a list of conditions in quotes, such as ["age >= 18"]',
    "derived": (
        'should map names to expressions in quotes, such as {bmi: "weight / height**2"}'
    ),
    "interactions": "should be a list of pairs, such as [[age, sex]]",
    "lookback_days": (
        "should be a number of days above 0, or all, or a list of up to six of those"
    ),
    "code_groups": "should map names to groups, such as "
    "{mi: {table: dx, codes: [I21*]}}",
}
_OF_A_GROUP = {
    "codes": "should list some codes, such as [I21*, I22.0]",
    "lookback_days": "should be a number of days above 0, or all",
}
# The keys whose value is a block of keys, or for the first two several blocks.
_BLOCKS: dict[str, type[Strict]] = {
    "codes": CodeTable,
    "code_groups": CodeGroup,
    "code_names": CodeNames,
    "code_hierarchy": CodeHierarchy,
    "cohort": CohortKeys,
    "persons": Persons,
    "observation": Observation,
    "deaths": Deaths,
}

Model = TypeVar("Model", bound=Strict)


def validated(model: type[Model], values: Mapping[str, Any], where: str) -> Model:
    """Build a config model from these values, or raise an error that lists every fault.

    A key that is set to null takes its default.
    """
    given = {str(key): value for key, value in values.items() if value is not None}
    try:
        return model.model_validate(given)
    except ValidationError as error:
        sentences = [_sentence(model, given, dict(e)) for e in error.errors()]
        raise DipsError(*(f"{where}: {text}" for text in sentences)) from None


def _sentence(model: type[Model], given: dict[str, Any], error: dict[str, Any]) -> str:
    """Reword one of pydantic's errors as a sentence that names the key and the fix."""
    key, inner = str(error["loc"][0]), str(error["loc"][-1])
    expected = _OF_A_GROUP if model is CodeGroup else _EXPECTED
    if model is not CodeGroup and (within := _in_a_block(given, error)):
        return within
    if error["type"] == "extra_forbidden":
        return f"`{inner}` is not a known key.{_where_it_belongs(inner, model)}"
    if error["type"] == "missing" and (key not in expected or key not in given):
        of_omop = ", or set `omop` to a folder of OMOP tables" * (
            inner in _BLOCKS and model is CohortKeys
        )
        return f"`{inner}` is required. Add it{of_omop}."
    reason = error["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if error["type"] == "too_short":
        reason = "should not be empty"
    elif error["type"] == "model_type":
        block = _BLOCKS[key].model_fields.items()
        needed = (f"`{name}`" for name, each in block if each.is_required())
        reason = f"should be a mapping with the keys {in_prose(needed)}"
    reason = expected.get(key, reason)
    ending = "" if reason.endswith((".", "?")) else "."
    return f"`{key}` is {given[key]!r:.100}, but {reason}{ending}"


def _in_a_block(given: dict[str, Any], error: dict[str, Any]) -> str:
    """Word an error that lies within a block of keys, or return "" for any other."""
    key, *within = error["loc"]
    if key not in _BLOCKS or len(within) < 1 + (key in ("codes", "code_groups")):
        return ""
    block, place = given[key], f"`{key}`"
    if key == "codes":
        at, *within = within
        block = block if isinstance(block, dict) else block[at]
        place = f"table {at + 1} of `codes`"
    elif key == "code_groups":
        name, *within = within
        block = block[name] if isinstance(block[name], dict) else {"codes": block[name]}
        place = f"the code group {name!r}"
    return f"in {place}, {_sentence(_BLOCKS[key], block, error | {'loc': within})}"


def _where_it_belongs(key: str, model: type[Strict]) -> str:
    """Advise on an unknown key, which may be misspelt or at the wrong depth."""
    if model is Config and key in CohortKeys.model_fields and key != "outcomes":
        return " It goes under `cohort`: indent it there."
    if model is CohortKeys and key in Config.model_fields and key != "outcome":
        return " It goes at the top level: remove its indent."
    return suggestion(key, model.model_fields)


def parse_config(
    values: Mapping[str, Any], where: str = "config", *, needs_input: bool = True
) -> Config:
    """Return a study's config, or raise an error for bad keys and conflicting ones."""
    parse_one = partial(_parsed, needs_input=needs_input)
    config = parse_one(values, where)
    if config.variants:
        config.variants = resolved_variants(values, config, where, parse_one)
    return config


def _parsed(values: Mapping[str, Any], where: str, *, needs_input: bool) -> Config:
    """Validate the keys of one study, without looking into those of its variants."""
    problems = Problems()
    if needs_input and not (values.get("input") or values.get("cohort")):
        problems.add(
            f"{where}: `input` is required. Set it to the extract's path"
            + (", or add `cohort` to build one." if values.get("omop") else ".")
        )
    with problems.gathering():
        values = with_usual_covariates(with_omop_tables(values, where))
        config = validated(Config, values, where)
        problems.found += [f"{where}: {text}" for text in _conflicts(config)]
    problems.raise_any()
    return config


def _conflicts(config: Config) -> Iterator[str]:
    """Yield a sentence for each way in which valid keys contradict each other."""
    for name in config.estimators:
        for setting in _unsupported(name, config):
            yield (
                f"The estimator {name} does not support `{setting}`. "
                "Remove it from `estimators`."
            )
    yield from cohort_conflicts(config)
    yield from group_conflicts(config)
    yield from _follow_up_conflicts(config)
    if config.time_zone and config.method_version < 3:
        yield "`time_zone` needs `method_version: 3`. Remove one of the two keys."
    yield from _code_conflicts(config)
    yield from _control_conflicts(config)
    yield from review_conflicts(config)
    yield from _expression_faults(config)
    learner, models = LEARNERS[config.models], f"`models: {config.models}`"
    if config.slopes == "shared" and not learner.shared_slopes:
        yield f"{models} has no shared slopes. Remove `slopes`."
    if not learner.refits:
        valid = [
            name
            for name, choice in ESTIMATORS.items()
            if choice.adjusts and has_interval(name, config.models)
        ]
        if not set(valid) & set(config.estimators):
            yield f"{models} needs {' or '.join(valid)} in `estimators`."
        elif not has_interval(config.headline, config.models):
            yield (
                f"With {models}, {config.headline} has no valid interval. Set "
                f"`headline` to {' or '.join(valid)}."
            )
    if config.headline not in (*config.estimators, REVIEWED_ALONE):
        yield f"`headline` is {config.headline}. Add it to `estimators`, or change it."
    if config.replicates == 1:
        yield "`replicates` should be 0, for no interval, or at least 2."
    if not config.results.strip() or set("{}\n") & set(config.results):
        yield "`results` should name a folder without { or } in its path."


def _code_conflicts(config: Config) -> Iterator[str]:
    if not (config.covariates or config.codes or config.derived):
        yield "`covariates` is [], but should not be empty."
    dated = any(table.date for table in config.codes)
    if dated and not config.index_date:
        yield (
            "A table of `codes` has a `date`, so it needs `index_date`: the extract's "
            "column with the day on which treatment started."
        )
    if config.index_date and not (dated or config.cohort):
        yield (
            "`index_date` is set, but no table of `codes` has a `date`. Add one, or "
            "remove `index_date`."
        )
    if config.codes and not config.id:
        yield "`codes` are joined by `id`. Set it to the extract's column of IDs."
    names = Counter(table_name(table.model_dump()) for table in config.codes)
    windows: dict[str, object] = {}
    for table in config.codes:
        name, own = table_name(table.model_dump()), table.lookback_days
        if own and not table.date:
            yield f"The code table {name!r} has `lookback_days`, so it needs a `date`."
        elif table.date and windows.setdefault(name, own) != own:
            yield f"Give the code tables called {name!r} the same `lookback_days`."
    unnamed = (table_name(t.model_dump()) for t in config.codes if not t.name)
    for name in dict.fromkeys(name for name in unnamed if names[name] > 1):
        yield (
            f"More than one table of `codes` is called {name!r}. Give each a `name`: "
            "the same one if they share a vocabulary, and different ones if not."
        )


def _expression_faults(config: Config) -> Iterator[str]:
    """Yield a sentence for each syntax error, and each unusable name in `derived`."""
    conditions = [(None, text) for text in config.eligible]
    for name, text in *conditions, *config.derived.items():
        try:
            parse(text)
        except DipsError as error:
            yield f"{described(text, name)}, {error}"
    uses = Counter(map(name_key, config.derived))
    tables = tuple(f"{table_name(table.model_dump())}:" for table in config.codes)
    for name in config.derived:
        if not name_key(name):
            yield "`derived` has an entry without a name. Give it one."
        elif uses[name_key(name)] > 1:
            yield (
                f"`derived` defines {name!r} and a name that differs only in case, "
                "spaces or underscores. Rename one."
            )
        elif name.strip().startswith(tables):
            yield f"`derived` defines {name!r}, which is named like a code. Rename it."


def _control_conflicts(config: Config) -> Iterator[str]:
    if all(is_control(config.negative_controls, name) for name in config.outcome):
        yield (
            "Every `outcome` is among the `negative_controls`. Narrow those, so that "
            "they leave out the outcomes that the treatment could affect."
        )
    is_shared = config.follow_up and not isinstance(config.follow_up, dict)
    if config.negative_controls and is_shared and config.family != "poisson":
        yield (
            "With `negative_controls`, say whose times `follow_up` holds, as in "
            f"`follow_up: {{{config.outcome[0]}: time}}`. Each control that has a time "
            "of its own can have an entry too."
        )


def _follow_up_conflicts(config: Config) -> Iterator[str]:
    timed, outcomes = [], [*config.outcome]
    for setting in config.follow_up, config.horizon, config.competing, config.censored:
        named = setting if isinstance(setting, dict) else ()
        outcomes += [
            name for name in named if is_control(config.negative_controls, name)
        ]
    for name in outcomes:
        times, family = (
            of_outcome(key, name) for key in (config.follow_up, config.family)
        )
        if times and family == "gaussian":
            yield (
                f"The outcome {name!r} has `follow_up`, so it is an event or a count, "
                "not gaussian. Remove one of the keys, or map outcomes in `follow_up`."
            )
        elif times and family != "poisson":
            timed.append(name)
            if of_outcome(config.horizon, name) is None:
                state = "is followed over time" if config.cohort else "has `follow_up`"
                yield (
                    f"The outcome {name!r} {state}, so it needs `horizon`: the time at "
                    "which risks are compared. For a rate, set `family: poisson`."
                )
    for key in "time_unit", "study_end":
        if getattr(config, key) and not config.follow_up:
            yield f"`{key}` describes `follow_up`. Set that, or remove `{key}`."
    for key in "horizon", "competing", "censored":
        setting = getattr(config, key)
        mapped = isinstance(setting, dict)
        idle = [n for n in outcomes if of_outcome(setting, n) and n not in timed]
        if idle and (mapped or not timed):
            yield (
                f"`{key}` applies to a time to an event, which {idle[0]!r} is not. Set "
                f"`follow_up` for it, or remove `{key}`."
            )


def _unsupported(estimator: str, config: Config) -> Iterator[str]:
    """Yield each of the config's settings that this estimator cannot work with."""
    choice, given = ESTIMATORS[estimator], config.family
    if config.estimand not in choice.estimands:
        yield f"estimand: {config.estimand}"
    if not choice.iterative and config.solver == "iterative":
        yield "solver: iterative"
    elif not choice.iterative and config.codes and config.solver == "auto":
        yield "codes` without `solver: direct"
    if config.follow_up and not choice.incomplete:
        yield "follow_up"
    if config.missing_outcome == "weight" and not choice.incomplete:
        yield "missing_outcome: weight"
    if config.surrogates and not choice.incomplete:
        yield "surrogates"
    if not (choice.any_learner or LEARNERS[config.models].refits):
        yield f"models: {config.models}"
    for family in given.values() if isinstance(given, dict) else [given]:
        if family and family not in choice.families:
            yield f"family: {family}"

"""This module finds the keys that contradict `surrogates` and `review_probability`."""

from collections.abc import Iterator

from dips.config.choices import REVIEWABLE_FAMILIES, REVIEWED_ALONE
from dips.config.keys import Config
from dips.config.lookup import glob_matches, is_control, is_glob, of_outcome
from dips.core.naming import name_key
from dips.errors import listing


def review_conflicts(config: Config) -> Iterator[str]:
    """Yield a sentence for each key that does not go with a chart review."""
    surrogates, chances = config.surrogates, config.review_probability
    if config.headline == REVIEWED_ALONE:
        yield f"{REVIEWED_ALONE} is only for comparison. Choose another `headline`."
    if chances and not surrogates:
        yield (
            "`review_probability` needs `surrogates`: the columns that predict the "
            "outcome for everyone. Name those, or remove it."
        )
        return
    for name in chances if isinstance(chances, dict) else ():
        if not of_outcome(surrogates, name):
            yield (
                f"`review_probability` has an entry for {name!r}, which has no "
                "`surrogates`. Give it some, or remove the entry."
            )
    outcomes = (
        n for n in config.outcome if not is_control(config.negative_controls, n)
    )
    for name in surrogates if isinstance(surrogates, dict) else outcomes:
        if of_outcome(surrogates, name) and (kind := _unreviewable(config, name)):
            others = ", or map to them only the outcomes that were reviewed"
            yield (
                f"`surrogates` work for a binary or a continuous outcome, but {name!r} "
                f"is {kind}. Remove them{others * bool(config.outcome[1:])}."
            )


def _unreviewable(config: Config, outcome: str) -> str:
    """Name an outcome's kind if it cannot have surrogates, or else return ""."""
    family = of_outcome(config.family, outcome)
    is_count = family and family not in REVIEWABLE_FAMILIES
    if of_outcome(config.follow_up, outcome):
        return f"{'a rate' if is_count else 'a time to an event'}, with `follow_up`"
    return f"a count, with `family: {family}`" if is_count else ""


def freed_surrogates(study: Config, variant: Config) -> Iterator[str]:
    """Yield a sentence if a variant's glob would adjust for the study's surrogates."""
    kept = [*_columns(variant), *variant.exclude, *variant.outcome]
    globs = [*filter(is_glob, (*variant.covariates, *variant.always_adjust))]
    freed = [
        name
        for name in _columns(study)
        if not any(name_key(e) == name_key(name) or glob_matches(e, name) for e in kept)
        and any(glob_matches(each, name) or glob_matches(name, each) for each in globs)
    ]
    if freed:
        yield (
            f"a pattern in `covariates` would take {listing(freed)}, which the study "
            "has for its chart review. Add to the variant an `exclude` that lists "
            "them, with any columns that the study excludes."
        )


def _columns(config: Config) -> list[str]:
    """List the entries of `surrogates` and of `review_probability`."""
    surrogates, chances = config.surrogates, config.review_probability
    lists = surrogates.values() if isinstance(surrogates, dict) else [surrogates]
    single = chances.values() if isinstance(chances, dict) else filter(None, [chances])
    return [*dict.fromkeys([*(name for own in lists for name in own), *single])]

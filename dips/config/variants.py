"""This module lists the studies that are run beside the main one.

They are the config's `variants`, and its later horizons. A later horizon is run as a
variant that changes only `horizon`, so its numbers are those of a separate run.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, zip_longest
from typing import Any

from dips.config.changes import config_of, given_changes
from dips.config.keys import Config
from dips.config.lookup import first_horizons, of_outcome
from dips.core.records import Analysis


@dataclass(frozen=True)
class Variant:
    """A variant is the main study with some keys changed, as a config of its own."""

    name: str  # under `variants`, or "" for a later horizon of the main study
    changes: dict[str, Any]  # as the user gave them
    config: Config
    horizon: float = 0.0  # if it is a later horizon, of the main study or of `name`
    # If so, what `horizon` would be with only the first of each list.
    first: float | dict[str, float] | None = None

    @property
    def label(self) -> str:
        """Return the variant's name, or for a later horizon such as "horizon 730"."""
        horizon = f"horizon {self.horizon:.15g}" * bool(self.horizon)
        return ", ".join(filter(None, [self.name, horizon]))

    def reports(self, analysis: Analysis) -> bool:
        """Return whether an analysis is published: at a later horizon, if it has it."""
        first = of_outcome(self.first, analysis.outcome)
        return not self.horizon or analysis.horizon == self.horizon != first

    def needs(self, analysis: Analysis) -> bool:
        """Return whether an analysis is fitted. The checks need negative controls."""
        return self.reports(analysis) or analysis.is_control


def variants_of(study: Config) -> list[Variant]:
    """List the study's later horizons, and then each variant followed by its own."""
    found = [*_later_horizons(Variant("", {}, study))]
    for name, keys in study.variants.items():
        variant = Variant(name, given_changes(keys), config_of(study, keys))
        found += [variant, *_later_horizons(variant)]
    return found


def _later_horizons(study: Variant) -> Iterator[Variant]:
    """Yield a variant for each time that a list of `horizon` has after its first.

    An outcome whose list lacks that time keeps its first horizon, and is not fitted.
    """
    setting, first = study.config.horizon, first_horizons(study.config.horizon)
    by_outcome = setting if isinstance(setting, dict) else {"": setting}
    later = {name: own[1:] for name, own in by_outcome.items() if isinstance(own, list)}
    for time in filter(None, dict.fromkeys(chain(*zip_longest(*later.values())))):
        changed = horizon = time
        if isinstance(first, dict):
            changed = {name: time for name, own in later.items() if time in own}
            horizon = first | changed
        yield replace(
            study,
            changes=study.changes | {"horizon": changed},
            config=study.config.model_copy(update={"horizon": horizon, "variants": {}}),
            horizon=time,
            first=first,
        )

"""Columns, values and terms in the reader's words. Without a label, as the tables."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

from dips.core.records import Analysis, Manifest
from dips.extract.columns.categories import truth

_MISSING = " (missing)"


@dataclass(frozen=True)
class Labels:
    texts: Mapping[str, str]
    levels: Mapping[str, list[str]]

    @classmethod
    def in_study(cls, manifest: Manifest) -> Self:
        return cls(manifest.labels, manifest.levels)

    def _goes_unsaid(self, column: str, level: str) -> bool:
        """The yes of a yes and a no, but not the 1 of 1 and 2."""
        answers = [*map(truth, self.levels.get(column, ()))]
        return bool(truth(level)) and answers in ([False, True], [True, False])

    def of(self, name: str) -> str:
        return self.texts.get(name, name)

    def value(self, column: str, level: str) -> str:
        return self.texts.get(f"{column}={level}", level)

    def term(self, name: str) -> str:
        """Such as age, sex=male or age (missing)."""
        for at in range(len(name), 0, -1):
            column, rest = name[:at], name[at:]
            if column not in self.texts:
                continue
            if not rest or rest == _MISSING or rest.startswith(" above "):
                return self.of(column) + rest
            if rest[0] == "=" and ":" not in rest:
                is_said = not self._goes_unsaid(column, rest[1:])
                return self.of(column) + f": {rest[1:]}" * is_said
        return name

    def heading(self, name: str) -> str:
        return capitalised(self.term(name), name)

    def subgroup(self, name: str) -> str:
        return capitalised(replace(self, levels={}).term(name), name)

    def event(self, analysis: Analysis) -> str:
        """What there is a risk, a rate or a mean of."""
        name, event = analysis.outcome, analysis.event
        if f"{name}={event}" in self.texts:
            return self.value(name, event)
        is_said = bool(event) and not self._goes_unsaid(name, event)
        return self.of(name) + f" = {event}" * is_said

    def arms(self, treatment: str, levels: tuple[str, str]) -> tuple[str, str]:
        """Phrases for the (control, treated), to be read with the treated first."""
        control, treated = (self.value(treatment, level) for level in levels)
        if (truth(control), truth(treated)) == (False, True):
            return "without", f"with {self.of(treatment)}"
        if truth(control) is False and treated != levels[1]:
            return "without", f"with {treated}"
        if (control, treated) == levels and not all(map(_is_a_word, levels)):
            control, treated = (f"{self.of(treatment)} = {each}" for each in levels)
        return f"with {control}", f"with {treated}"


def capitalised(text: str, unlabelled: str) -> str:
    """A column's own name keeps its case, and so does a label such as eGFR."""
    is_plain = text != unlabelled and text.partition(" ")[0].islower()
    return text[0].upper() + text[1:] if is_plain else text


def _is_a_word(level: str) -> bool:
    return truth(level) is None and sum(map(str.isalpha, level)) > 2

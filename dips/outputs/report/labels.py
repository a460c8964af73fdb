"""This module gives columns, values and terms their readable labels in the report.

The labels come from the config or the extract's file. A name that has none is shown as
it is in the published tables.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

from dips.core.records import Analysis, Manifest
from dips.extract.columns.categories import truth

_MISSING = " (missing)"
_NONE_OF = ("no", "not", "without")


@dataclass(frozen=True)
class Labels:
    """This class looks up the readable label of a column, a value or a model term."""

    texts: Mapping[str, str]  # the labels, by column, code or column=value
    levels: Mapping[str, list[str]]  # of each categorical column

    @classmethod
    def in_study(cls, manifest: Manifest) -> Self:
        return cls(manifest.labels, manifest.levels)

    def _goes_unsaid(self, column: str, level: str) -> bool:
        """Return whether a level is the "yes" of a yes/no column, so needs no mention.

        "Diabetes: yes" can be shown as "Diabetes". The 1 of a column coded 1 and 2 must
        still be named.
        """
        answers = [*map(truth, self.levels.get(column, ()))]
        return bool(truth(level)) and answers in ([False, True], [True, False])

    def of(self, name: str) -> str:
        """Return a column's or a code's label, or its name if it has no label."""
        return self.texts.get(name, name)

    def value(self, column: str, level: str) -> str:
        """Return the label of one of a column's values, or the value if it has none."""
        return self.texts.get(f"{column}={level}", level)

    def term(self, name: str) -> str:
        """Return a readable name for a model term, such as sex=male or age (missing).

        The column's name is replaced by its label, so that sex=male might become "Sex
        at birth: male". A term whose column has no label is unchanged.
        """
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
        """Return a model term's readable name, capitalised to start a table's row."""
        return capitalised(self.term(name), name)

    def subgroup(self, name: str) -> str:
        """Return a subgroup's readable name, stating its level even if that is yes."""
        return capitalised(replace(self, levels={}).term(name), name)

    def event(self, analysis: Analysis) -> str:
        """Return a readable name for the outcome, to follow "the risk of" or "mean of".

        It names the value that counts as the event, as in "status = dead", unless that
        is a plain yes.
        """
        name, event = analysis.outcome, analysis.event
        if f"{name}={event}" in self.texts:
            return self.value(name, event)
        is_said = bool(event) and not self._goes_unsaid(name, event)
        return self.of(name) + f" = {event}" * is_said

    def arms(self, treatment: str, levels: tuple[str, str]) -> tuple[str, str]:
        """Return phrases that name the (control, treated) arms in a sentence.

        An example is ("without", "with statin"). The sentence must give the treated
        first: "12% with statin and 15% without".
        """
        control, treated = (self.value(treatment, level) for level in levels)
        if (truth(control), truth(treated)) == (False, True):
            return "without", f"with {self.of(treatment)}"
        if truth(control) is False and treated != levels[1]:
            return "without", f"with {treated}"
        if control.casefold() in (f"{no} {treated}".casefold() for no in _NONE_OF):
            return "without", f"with {treated}"
        if (control, treated) == levels and not all(map(_is_a_word, levels)):
            control, treated = (f"{self.of(treatment)} = {each}" for each in levels)
        return f"with {control}", f"with {treated}"


def capitalised(text: str, unlabelled: str) -> str:
    """Capitalise a label's first letter, unless its case is meaningful.

    Text that equals `unlabelled`, the column's raw name, keeps its case. So does a
    label whose first word has a capital, such as eGFR.
    """
    is_plain = text != unlabelled and text.partition(" ")[0].islower()
    return text[0].upper() + text[1:] if is_plain else text


def _is_a_word(level: str) -> bool:
    """Return whether a treatment level names its arm unaided, as "warfarin" does.

    It needs three letters or more, and must not be a form of yes or no.
    """
    return truth(level) is None and sum(map(str.isalpha, level)) > 2

"""This module names the two arms in the study's own words.

Pairs are (control, treated).
"""

import re
from dataclasses import dataclass
from typing import Self

from dips.core.records import Manifest
from dips.extract.columns.categories import truth
from dips.outputs.report.labels import Labels, capitalised

# Names of a treatment's column that do not say what the treatment is.
_GENERIC = re.compile(r"treat(ed|ment)?|trt|expos(ed|ure)|arm|group|drug", re.I)
_STOCK_WORDS = re.compile(
    r" if (un)?treated|the treated\b|for controls|controls are|the control\b"
)


@dataclass(frozen=True)
class Arms:
    """This class words the arms for a table's heading, a count or a sentence."""

    headings: tuple[str, str]  # "No statin", "Statin"
    phrases: tuple[str, str]  # "without", "with statin"
    contrast: str  # completes "the effect of ..."
    # The arms' own names, if the controls had another treatment and not simply none.
    names: tuple[str, str] | None = None

    @classmethod
    def of(cls, manifest: Manifest, treatment: str) -> Self:
        labels = Labels.in_study(manifest)
        phrases = labels.arms(treatment, manifest.arm_labels)
        control, treated = (each.removeprefix("with ") for each in phrases)
        if control != "without":
            headings = capitalised(control, ""), capitalised(treated, "")
            contrast = f"{treated} compared with {control}"
            return cls(headings, phrases, contrast, (control, treated))
        is_unnamed = treated == treatment and (
            len(treated) < 3 or not treated.isalpha() or _GENERIC.fullmatch(treated)
        )
        if is_unnamed or truth(treated) is not None:
            return cls(("Controls", "Treated"), phrases, treated)
        return cls((f"No {treated}", capitalised(treated, "")), phrases, treated)

    @property
    def columns(self) -> list[str]:
        """Return the headings in a table's order, which has the treated first."""
        return [*self.headings[::-1]]

    @property
    def in_a_sentence(self) -> tuple[str, str]:
        """Return the two treatments, such as "no statin" and "statin"."""
        if self.headings[1] == "Treated":
            return "no treatment", "treatment"
        return self.names or (f"no {self.contrast}", self.contrast)

    def after_a_count(self, arm: int) -> str:
        """Return what follows a number of patients: "controls", or "with warfarin"."""
        return self.phrases[arm] if self.names else ("controls", "treated")[arm]

    def counts(self, control: str, treated: str) -> str:
        """Word a count in each arm, as in "57 treated and 40 controls"."""
        return (
            f"{treated} {self.after_a_count(1)} and {control} {self.after_a_count(0)}"
        )

    def members(self, arm: int) -> str:
        """Return "the treated", "the controls", or such as "the warfarin arm"."""
        if self.names:
            return f"the {self.names[arm]} arm"
        return ("the controls", "the treated")[arm]

    def one(self, arm: int) -> str:
        """Return "control", "treated patient", or such as "patient with warfarin"."""
        if self.names:
            return f"patient {self.phrases[arm]}"
        return ("control", "treated patient")[arm]

    def in_own_words(self, stock: str) -> str:
        """Put the arms' names into one of dips's fixed phrases, such as a measure's."""
        words = {}
        if self.headings[1] != "Treated":
            words[" if treated"] = f" {self.phrases[1]}"
            words[" if untreated"] = (
                f" {self.phrases[0]}" if self.names else f" without {self.contrast}"
            )
        if self.names:
            words["the treated"], words["the control"] = map(self.members, (1, 0))
            words["for controls"] = f"for {self.members(0)}"
            words["controls are"] = f"{self.members(0)} is"
        return _STOCK_WORDS.sub(lambda found: words.get(found[0], found[0]), stock)

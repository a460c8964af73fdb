"""This package looks for signs of mistakes in an extract, such as codes for missing.

Most findings are doubts: warnings about an extract that can still be analysed. A few,
such as a covariate that copies the outcome, are refused.
"""

from dataclasses import dataclass, field


@dataclass
class Doubts:
    """This class collects the warnings about an extract, each in two wordings.

    `sentences` are for the analyst, and may quote patients' data. `shareable` leaves
    those data out, for the files that are shared. `notes` are no warnings: they tell
    what was done, and can be shared.
    """

    sentences: list[str] = field(default_factory=list)
    shareable: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def note(self, sentence: str) -> None:
        self.notes.append(sentence)

    def take_over(self, other: "Doubts") -> None:
        """Add the warnings and notes that another has, unless this has them already."""
        for sentence, shareable in zip(other.sentences, other.shareable, strict=True):
            if shareable not in self.shareable:
                self.sentences.append(sentence)
                self.shareable.append(shareable)
        self.notes += [each for each in other.notes if each not in self.notes]

    def add(self, *sentences: str) -> None:
        """Add warnings that quote no patients' data, and so can be shared in full."""
        self.sentences += sentences
        self.shareable += sentences

    def add_detailed(self, finding: str, detail: str, advice: str) -> None:
        """Add a warning whose `detail` is shown to the analyst but never shared.

        `detail` may quote patients' values, rows and counts.
        """
        self.sentences.append(f"{finding}: {detail}. {advice}")
        self.shareable.append(f"{finding}; `dips check` has the details. {advice}")

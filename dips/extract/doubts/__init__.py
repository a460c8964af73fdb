"""What an extract gives reason to doubt, though it can be analysed."""

from dataclasses import dataclass, field


@dataclass
class Doubts:
    """Each is worded twice: for the analyst, and for the files that are shared."""

    sentences: list[str] = field(default_factory=list)
    shareable: list[str] = field(default_factory=list)

    def add(self, *sentences: str) -> None:
        self.sentences += sentences
        self.shareable += sentences

    def add_detailed(self, finding: str, detail: str, advice: str) -> None:
        """`detail` may quote patients' values, rows and counts."""
        self.sentences.append(f"{finding}: {detail}. {advice}")
        self.shareable.append(f"{finding}; `dips check` has the details. {advice}")

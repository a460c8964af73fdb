"""This module builds categories from text, multi-select lists and value labels."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dips.core.naming import tidy
from dips.errors import DipsError, listing
from dips.extract.columns import lists
from dips.extract.columns.categories import Levels, merge_spellings
from dips.extract.columns.column import Column, Declared
from dips.extract.columns.numbers import floats
from dips.extract.columns.text import as_text, blanked, distinct, is_list
from dips.extract.doubts import Doubts
from dips.extract.table import number_text


class LevelReader:
    """This class reads columns as categories, and warns of doubtful levels."""

    def __init__(self, doubts: Doubts) -> None:
        self.doubts = doubts

    def category(self, name: str, text: pa.Array, declared: Declared) -> Column:
        """Turn a text column into a category, merging the spellings of each level."""
        labels, positions = distinct(text)
        labels = [tidy(label) for label in labels]
        rows: Counter[str] = Counter()
        counts = np.bincount(positions[positions >= 0], minlength=len(labels))
        for label, count in zip(labels, counts.tolist(), strict=True):
            rows[label] += count
        levels = self._levels(name, rows, declared)
        codes = np.array([*(levels.position[label] for label in labels), np.nan])
        return Column(
            name, "category", codes[positions], levels.names, merged=levels.merged
        )

    def boxes(self, name: str, raw: pa.Array, missing: list[str]) -> Column:
        """Read a multi-select column, whose cells list ticked boxes, as a category.

        Each combination of boxes is a level. A blank is a level too, meaning that
        nothing was ticked.
        """
        if is_list(raw.type):
            raw = pc.binary_join(raw.cast(pa.list_(pa.string())), "|")
            separator = "[|]"
        elif pa.types.is_floating(raw.type) and (floats(raw) % 1 > 0).any():
            raise DipsError(
                f"`multi_select` lists {name!r}, which is stored as decimal numbers, "
                "so its lists are already lost. Export it as text."
            )
        else:
            separator = ""
        labels, positions = distinct(blanked(as_text(name, raw), missing).fill_null(""))
        separator = separator or lists.separator_of(labels)
        ticked = [[*map(tidy, lists.boxes_in(label, separator))] for label in labels]
        rows: Counter[str] = Counter()
        for boxes, count in zip(ticked, np.bincount(positions).tolist(), strict=True):
            rows.update(dict.fromkeys(boxes, count))
        levels = self._levels(name, rows, "multi_select")
        spelt = [sorted({levels.position[box] for box in boxes}) for boxes in ticked]
        order = {each: at for at, each in enumerate(sorted({*map(tuple, spelt)}))}
        named = [[levels.names[box] for box in boxes] for boxes in order]
        return Column(
            name,
            "category",
            np.array([order[tuple(boxes)] for boxes in spelt], float)[positions],
            ["; ".join(boxes) or lists.NOTHING_TICKED for boxes in named],
            merged=levels.merged,
            boxes=lists.holders(named),
        )

    def _levels(self, name: str, rows: Counter[str], declared: Declared) -> Levels:
        """Merge a column's spellings into levels, and warn of doubtful decisions."""
        strict = declared in ("categorical", "spelt")
        levels = merge_spellings(rows, declared=strict)
        other = "remove the column from `categorical`, or " if strict else ""
        for groups, treatment, advice in (
            (
                levels.kept_apart,
                "kept apart",
                f"If they mean the same, {other}correct the extract.",
            ),
            (
                levels.merged_in_doubt,
                "merged",
                "If they are different codes, list the column under `categorical`.",
            ),
        ):
            if groups:
                self.doubts.add_detailed(
                    f"Column {name!r} has levels that are spelt alike, and they were "
                    f"{treatment}",
                    "; ".join(map(listing, groups[:3])),
                    advice,
                )
        return levels

    def labelled(
        self, column: Column, labels: dict[float | str, str], *, categorical: bool
    ) -> Column:
        """Turn a column of codes into a category, named by the file's value labels.

        Numbers of which only some have labels stay numbers, with a warning, unless
        `categorical` is set.
        """
        if not labels:
            return column.as_category() if categorical else column
        by_code = {
            code.strip() if isinstance(code, str) else number_text(code): tidy(label)
            for code, label in labels.items()
        }
        coded = column.as_category()
        named = [by_code[code] for code in coded.levels if code in by_code]
        if (
            len(named) < len(coded.levels)
            and column.kind != "category"
            and not categorical
        ):
            if named:
                self.doubts.add(
                    f"Column {column.name!r} was read as numbers, though some values "
                    f"have labels ({listing(named)}). If those mean missing, list them "
                    "under `missing_values`; if all are codes, use `categorical`."
                )
            return column
        levels = [by_code.get(code) or code for code in coded.levels]
        if len(set(levels)) < len(levels):
            levels = [
                f"{label} ({code})"
                for label, code in zip(levels, coded.levels, strict=True)
            ]
        return replace(coded, levels=levels, codes=coded.levels)

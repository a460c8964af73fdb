"""This module finds the columns of a code table that the config's keys name."""

import re
from dataclasses import dataclass

from dips.config.settings import CodeTableKeys
from dips.errors import DipsError, listing
from dips.extract.header import Header
from dips.extract.roles import columns_named

NONE = "none"  # as a `system` or a `separator`, it says that the table has none


def given(value: str | None) -> str | None:
    """Return a table's `system` or `separator`, unless it is unset or "none"."""
    return None if value is None or value.lower() == NONE else value


def code_entries(keys: CodeTableKeys) -> list[str]:
    """List the names and globs under a table's `code`."""
    return [keys["code"]] if isinstance(keys["code"], str) else keys["code"]


def single_roles(keys: CodeTableKeys) -> dict[str, str]:
    """Map each of a table's keys that names one column to that name, if it is set."""
    named = {"id": keys["id"], "date": keys["date"], "system": given(keys["system"])}
    return {key: name for key, name in named.items() if name}


@dataclass(frozen=True)
class Layout:
    """This gives the positions of the columns in one file of a code table."""

    names: list[str]
    single: dict[str, int]  # by key, as in `single_roles`
    codes: list[int]
    doubts: list[str]  # about what a glob matched
    of_eras: list[int]  # `end` and `days_supply`, which only a cohort reads

    @property
    def used(self) -> list[int]:
        return sorted([*self.single.values(), *self.codes])

    @property
    def spare(self) -> list[int]:
        """List the named columns that have no role."""
        used = {*self.used, *self.of_eras}
        return [at for at, name in enumerate(self.names) if name and at not in used]


def find_layout(names: list[str], keys: CodeTableKeys) -> Layout:
    """Find a table's columns in a header. A glob passes over those with other roles."""
    header, codes, doubts = Header(names), [], []
    single = columns_named(names, single_roles(keys))
    lengths = filter(None, (keys["end"], keys["days_supply"]))
    of_eras = [at for name in lengths for at in header.exactly(name)]
    for entry in code_entries(keys):
        if not header.is_glob(entry):
            codes.append(columns_named(names, {"code": entry})["code"])
            continue
        matches = [
            at
            for at in header.matching(entry)
            if at not in (*single.values(), *of_eras)
        ]
        if not matches:
            raise DipsError(
                f"`code` has the pattern {entry!r}, which matches no column. The "
                f"columns are {listing(filter(None, names), 12)}. Correct or remove it."
            )
        codes += matches
        kinds = {re.sub(r"\d+", "", names[at]).casefold(): names[at] for at in matches}
        if len(kinds) > 1:
            doubts.append(
                f"has the pattern {entry!r} under `code`, which matches columns with "
                f"unlike names, such as {listing(kinds.values())}. All were read as "
                "codes. Replace the pattern with a list of the columns that hold codes."
            )
    layout = Layout(names, single, [*dict.fromkeys(codes)], doubts, of_eras)
    if len({*layout.used}) < len(layout.used):
        raise DipsError(
            "`id`, `code`, `date` and `system` should name different columns."
        )
    return layout

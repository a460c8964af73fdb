"""`dips codes` searches a study's codes and their names, and counts their patients."""

from pathlib import Path

from dips.config.file import read_config_file
from dips.config.keys import Config
from dips.config.omop import with_omop_tables
from dips.config.settings import TableSettings
from dips.config.validation import validated
from dips.core.disclosure import Disclosure
from dips.core.parallel import using
from dips.errors import DipsError
from dips.extract.cohort.search import Found, search_codes

_THREADS = 4  # few enough for a login node
# The rest of the config may be unfinished, since its codes are what is being sought.
_KEYS = ("omop", "codes", "code_names", "code_hierarchy", "min_cell", "max_memory_gb")
_ROLES = {"treatment": "t", "outcome": "y", "covariates": "*", "id": "id"}


def main(study: Path, words: list[str], most: int) -> None:
    given = {"omop": str(study)} if study.is_dir() else read_config_file(study)
    if not (given.get("codes") or given.get("omop")):
        raise DipsError(f"{study} has no tables of codes. Set `codes` or `omop` in it.")
    values = with_omop_tables({key: given.get(key) for key in _KEYS}, str(study))
    config = validated(Config, values | _ROLES, str(study))
    text, disclosure = " ".join(words), Disclosure(config.min_cell)
    with using(_THREADS):
        found = search_codes(text, TableSettings.of(config))
    if not found:
        names = " or its name" * bool(config.code_names)
        print(f"No code in the tables has {text!r} in itself{names}.")
        return
    # Hidden counts must not show through the order.
    found.sort(
        key=lambda f: (-disclosure.span(f.with_descendants).high, f.table, f.code)
    )
    header = ["table", "code", "patients", "with descendants", "name"]
    rows = [header, *(_row(each, disclosure) for each in found[: max(most, 1)])]
    shown = [at for at in range(len(header)) if any(row[at] for row in rows[1:])]
    widths = [max(len(row[at]) for row in rows) for at in range(len(header))]
    for row in rows:
        cells = (
            f"{row[at]:{'>' if at in (2, 3) else '<'}{widths[at]}}" for at in shown
        )
        print("  ".join(cells).rstrip())
    if (more := len(found) + 1 - len(rows)) > 0:
        print(f"and {more:,} more. Add a word to narrow the search, or raise --most.")


def _row(found: Found, disclosure: Disclosure) -> list[str]:
    """Format one code's row, so that its two counts do not differ by a small one."""
    own, every = found.patients, found.with_descendants
    below = disclosure.cell(every) * (every > own)
    if disclosure.hides(every - own) and not disclosure.hides(every):
        below = disclosure.roughly(every)
    return [found.table, found.code, disclosure.cell(own), below, found.name]

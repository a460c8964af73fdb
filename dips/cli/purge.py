"""`dips purge` removes a study's caches and logs, and leaves the published files."""

from pathlib import Path

from dips.config.file import read_config_file, read_overrides
from dips.config.validation import parse_config
from dips.errors import DipsError
from dips.outputs.files import PATIENT_ROWS
from dips.outputs.results_folder import ResultsFolder
from dips.workflow.caches import cleaned_files, purge
from dips.workflow.layout import results_folder


def main(configfile: Path, config: list[str]) -> None:
    values = read_config_file(configfile) | read_overrides(config)
    values |= {"variants": None}  # which share the study's folder
    if values.get("omop"):  # whose folder may be gone by now
        results = results_folder(str(values.get("results") or "results"))
    else:
        settings = parse_config(values, str(configfile), needs_input=False)
        results = results_folder(settings.results)
    if not results.is_dir():
        raise DipsError(
            f"{results}: no such folder. A relative `results` starts at the working "
            "directory, so purge from where the study was run."
        )
    with ResultsFolder(results).locked():
        freed = purge(results)
    size = f"{freed / 1e6:,.1f} MB"
    print(f"Removed the cleaned cohort, the caches and the logs in {results} ({size}).")
    for path in cleaned_files(results):
        print(f"{path} stays, since dips did not write it. It may hold patient rows.")
    if (results / PATIENT_ROWS).exists():
        print(f"{results / PATIENT_ROWS} is a result and stays. It holds patient rows.")

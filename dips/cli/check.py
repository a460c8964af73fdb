"""`dips check` prints how a study's data are read, and fits and writes nothing."""

from pathlib import Path

from dips.config.file import read_config_file, read_overrides
from dips.config.validation import parse_config
from dips.pipeline.checking import print_check


def main(configfile: Path, config: list[str]) -> None:
    values = read_config_file(configfile) | read_overrides(config)
    print_check(parse_config(values, str(configfile)))

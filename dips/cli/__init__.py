"""The `dips` command. Each subcommand is a module, imported only when it is run."""

import argparse
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from dips.errors import DipsError
from dips.version import __version__


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="dips",
        description="Average treatment effects with the Double-index Propensity Score.",
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)

    init = commands.add_parser("init", help="write a commented config for an extract")
    init.add_argument("extract")
    init.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("study.yaml"),
        help="the config to write (default: study.yaml); never overwritten",
    )
    for key in "sheet", "encoding", "delimiter", "header-row":
        init.add_argument(f"--{key}", help="as the config key")

    check = commands.add_parser(
        "check", help="check a config and its extract, and print the cohort flow"
    )
    check.add_argument("configfile", type=Path, metavar="CONFIG")
    check.add_argument(
        "--config", nargs="+", default=[], metavar="KEY=VALUE", help="keys to override"
    )

    run = commands.add_parser(
        "run",
        help="run the workflow",
        description=(
            "Options after CONFIG go to Snakemake, such as --cores 32, --config"
            " replicates=2000 or -n. `--profile slurm` uses the packaged SLURM profile."
            " All cores are used unless you say otherwise."
        ),
    )
    run.add_argument("configfile", type=Path, metavar="CONFIG")
    run.add_argument("options", nargs=argparse.REMAINDER, metavar="SNAKEMAKE_OPTION")

    demo = commands.add_parser("demo", help="write the synthetic demo and its config")
    demo.add_argument("folder", type=Path, nargs="?", default=Path())
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = vars(_parser().parse_args(argv))
    command = import_module(f"dips.cli.{arguments.pop('command')}")
    try:
        command.main(**arguments)
    except (DipsError, OSError) as error:
        print(f"dips: error: {error}", file=sys.stderr)
        return 1
    return 0

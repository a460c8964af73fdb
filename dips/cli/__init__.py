"""This package is the `dips` command.

Each subcommand is a module, which is imported only when it is run.
"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from dips.cli.importing import subcommand
from dips.errors import DipsError
from dips.version import __version__


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="dips",
        description="Average treatment effects with the Double-index Propensity Score.",
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)

    init = commands.add_parser(
        "init", help="write a commented config for an extract or an OMOP folder"
    )
    init.add_argument("extract", help="a file, or a folder of OMOP tables")
    init.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("study.yaml"),
        help="the config to write (default: study.yaml); never overwritten",
    )
    for key in "sheet", "encoding", "delimiter", "header-row":
        init.add_argument(f"--{key}", help="as the config key")

    for name, summary in (
        ("check", "check a config and its extract, and print the cohort flow"),
        ("purge", "remove a study's caches and logs, which hold patient rows"),
    ):
        command = commands.add_parser(name, help=summary)
        command.add_argument("configfile", type=Path, metavar="CONFIG")
        command.add_argument(
            "--config",
            nargs="+",
            default=[],
            metavar="KEY=VALUE",
            help="keys to override",
        )

    codes = commands.add_parser(
        "codes",
        help="search the code tables' codes and names, and count their patients",
    )
    codes.add_argument(
        "study",
        type=Path,
        metavar="STUDY",
        help="a config, which may be unfinished, or an OMOP folder",
    )
    codes.add_argument(
        "words",
        nargs="+",
        metavar="TEXT",
        help="parts of a name, or a code such as I21 or 'I2[12]*'",
    )
    codes.add_argument(
        "--most", type=int, default=40, help="how many codes to list (default: 40)"
    )

    run = commands.add_parser(
        "run",
        help="run the workflow",
        description=(
            "Options after CONFIG go to Snakemake, such as --cores 32, --config"
            " replicates=2000 or -n. `--profile slurm` uses the packaged SLURM profile,"
            " if you have none of that name. By default, all cores are used."
        ),
    )
    run.add_argument(
        "--verbose", action="store_true", help="show Snakemake's log, not the progress"
    )
    run.add_argument("configfile", type=Path, metavar="CONFIG")
    run.add_argument("options", nargs=argparse.REMAINDER, metavar="SNAKEMAKE_OPTION")

    verify = commands.add_parser(
        "verify",
        help="check a results folder's checksums, and recompute its tables",
        description="Exits with 0 only if the results are reproduced. Changes nothing.",
    )
    verify.add_argument("results", type=Path, metavar="RESULTS")
    verify.add_argument(
        "--input",
        dest="extract",
        metavar="EXTRACT",
        help=(
            "where the extract, or a built cohort's folder of tables, is now "
            "(default: where the results say)"
        ),
    )
    verify.add_argument("--cores", default="all", help="default: all")

    demo = commands.add_parser("demo", help="write the synthetic demo and its config")
    demo.add_argument("folder", type=Path, nargs="?", default=Path())
    kinds = demo.add_mutually_exclusive_group()
    kinds.add_argument(
        "--follow-up",
        action="store_true",
        help="add an outcome that is followed over time",
    )
    kinds.add_argument(
        "--tables",
        action="store_true",
        help="write a small OMOP database, from which the cohort is built",
    )
    kinds.add_argument(
        "--chart-review",
        action="store_true",
        help="know the outcome only from a few charts, and give everyone surrogates",
    )
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = vars(_parser().parse_args(argv))
    command = subcommand(arguments.pop("command"))
    try:
        return command.main(**arguments) or 0
    except (DipsError, OSError) as error:
        print(f"dips: error: {error}", file=sys.stderr)
        return 1

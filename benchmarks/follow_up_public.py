"""Rotterdam, rhc and NHEFS, beside riskRegression's and the textbook's figures."""

import argparse
from pathlib import Path

import pandas as pd

from benchmarks.common import PUBLIC_DATA, differences, quiet_estimate, show

ROTTERDAM = ["age", "meno", "size", "grade", "nodes", "pgr", "er", "chemo"]
NHEFS_NUMBERS = ["age", "smokeintensity", "smokeyrs", "wt71"]
NHEFS_LEVELS = ["sex", "race", "education", "exercise", "active"]
RHC_OTHERS = ["ptid", "*dte", "death", "dth30", "t3d30", "adld3p", "urin1"]


def studies(folder: Path) -> dict[str, tuple[pd.DataFrame, dict]]:
    rotterdam = pd.read_csv(folder / "survival/rotterdam.csv")
    rhc = pd.read_csv(folder / "rhc/rhc.csv")
    rhc = rhc.merge(pd.read_csv(folder / "survival/rhc_times.csv"))
    nhefs = pd.read_csv(folder / "nhefs/nhefs.csv")
    nhefs = nhefs.join(nhefs[NHEFS_NUMBERS].pow(2).add_suffix(" squared"))
    hormone = {"treatment": "hormon", "covariates": ROTTERDAM, "horizon": 1826}
    death = hormone | {"outcome": "death", "follow_up": "dtime"}
    first = hormone | {
        "outcome": "first_event",
        "follow_up": "first_time",
        "competing": 2,
    }
    catheter = {"treatment": "swang1", "treated": "RHC", "outcome": "died"}
    catheter |= {
        "follow_up": "time",
        "horizon": 180,
        "covariates": "*",
        "exclude": RHC_OTHERS,
    }
    lines = [*NHEFS_NUMBERS, *NHEFS_LEVELS]
    quitting = {"treatment": "qsmk", "outcome": "wt82_71", "categorical": NHEFS_LEVELS}
    quitting |= {"missing_outcome": "weight", "covariates": lines}
    with_nodes = rotterdam[rotterdam["nodes"] > 0]
    return {
        "Rotterdam, death": (rotterdam, death),
        "Rotterdam, recurrence": (rotterdam, first),
        "With nodes, death": (with_nodes, death),
        "With nodes, recurrence": (with_nodes, first),
        "rhc at 180 days": (rhc, catheter),
        "NHEFS": (nhefs, quitting),
        "NHEFS with squares": (nhefs, quitting | {"covariates": [*lines, "* squared"]}),
    }


def compared(frame: pd.DataFrame, keys: dict) -> dict[str, str]:
    """The last two have the references' models: every covariate, unselected."""
    default = differences(quiet_estimate(frame, **keys))
    full = {"always_adjust": keys["covariates"], "censoring": "arm", "replicates": 0}
    forced = differences(quiet_estimate(frame, **keys, **full))
    return {
        name: f"{default.estimate[name]:.4f} ({default.se[name]:.4f})"
        for name in ("dips_balanced", "dips")
    } | {
        f"{name}, forced": f"{forced.estimate[name]:.4f}"
        for name in ("dr_alas", "ipw_alas")
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=PUBLIC_DATA)
    folder = parser.parse_args().folder
    if (folder / "survival").is_dir():
        found = {name: compared(*study) for name, study in studies(folder).items()}
        show("Differences (SEs)", pd.DataFrame(found).T)
    else:
        print("The public data are not here, so they are skipped.")

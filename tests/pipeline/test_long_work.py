"""Cores, the progress bar and Ctrl-C in dips.estimate."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest

from dips.method import perturb
from dips.pipeline import watching
from tests.helpers import ROOT, patients, refusal, run


def test_more_cores_give_the_same_numbers():
    frame = patients(20_000)  # so that the matrix is large enough to be mapped
    keys = {"replicates": 7, "estimators": "dips_balanced", "subgroups": "few"}
    frame["few"] = frame.index < 9
    one, two = run(frame, **keys), run(frame, **keys, cores=2)
    for name in "summary", "replicates", "weights":
        pd.testing.assert_frame_equal(
            getattr(one, name), getattr(two, name), check_exact=True
        )


@pytest.mark.parametrize("cores", [0, -1, 1.5, "two", True])
def test_a_bad_number_of_cores_is_refused(frame, cores):
    assert "should be 1 or more, or 'all'" in refusal(frame, cores=cores)


@pytest.mark.parametrize("progress", [True, None])
def test_the_bar_counts_the_replicates_of_every_analysis(
    frame, monkeypatch, capsys, progress
):
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    monkeypatch.setattr(watching, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(watching, "_REFRESH_SECONDS", 0.001)
    drawn, shown = perturb.perturbed_weights, []

    def once_drawn(cohort, seed, number):
        while progress and number == 3 and not any("Replicates:" in e for e in shown):
            shown.append(capsys.readouterr().err)
            time.sleep(0.001)
        return drawn(cohort, seed, number)

    monkeypatch.setattr(perturb, "perturbed_weights", once_drawn)
    run(frame, replicates=5, subgroups="sex", progress=progress)
    text = "".join(shown) + capsys.readouterr().err
    assert "/15 [" in text if progress else not text


@pytest.mark.parametrize("what_becomes_of_it", [SystemError, None])
def test_ctrl_c_is_a_keyboard_interrupt_whatever_compiled_code_does(
    frame, monkeypatch, what_becomes_of_it
):
    drawn, numbers = perturb.perturbed_weights, []

    def interrupted(cohort, seed, number):
        numbers.append(number)
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            if what_becomes_of_it:
                raise what_becomes_of_it from None
        return drawn(cohort, seed, number)

    monkeypatch.setattr(perturb, "perturbed_weights", interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            run(frame, replicates=50)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert numbers == [0]


SCRIPT = """
import psutil, sys
from tests.helpers import patients, run
try:
    run(patients(), replicates=1_000_000, cores=2, progress=True)
except KeyboardInterrupt:
    print("stopped", flush=True)
    sys.stdin.readline()
"""


def ignores_ctrl_c(process):
    """Or one that was between two shards would print a traceback."""
    status = Path(f"/proc/{process.pid}/status").read_text()
    ignored = int(status.partition("SigIgn:")[2].split()[0], 16)
    return bool(ignored >> (signal.SIGINT - 1) & 1)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_ctrl_c_on_a_terminal_ends_the_workers_without_a_word():
    with subprocess.Popen(
        [sys.executable, "-c", SCRIPT],
        cwd=ROOT,
        text=True,
        **dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE),
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        shown = ""
        while "Replicates:" not in shown:
            shown += (more := process.stderr.read(1))
            assert more, shown
        children = psutil.Process(process.pid).children()
        workers = [
            each for each in children if "LokyProcess" in " ".join(each.cmdline())
        ]
        ignore_it = [*map(ignores_ctrl_c, workers)]
        os.killpg(process.pid, signal.SIGINT)
        assert process.stdout.readline() == "stopped\n"
        assert ignore_it == [True, True]
        assert not psutil.wait_procs(workers, timeout=30)[1]
        _, rest = process.communicate("\n")
    assert process.returncode == 0
    assert "Traceback" not in rest
    assert "Warning" not in rest

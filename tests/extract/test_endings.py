"""Synthetic follow-up is read as it is stored, or the advice leads to that."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from dips.cli.check import main as check
from dips.config.file import config_lines
from tests.extract.followed import (
    DATED,
    KEYS,
    advice,
    assert_read_as,
    complaint,
    dated,
    patients,
    read,
)
from tests.helpers import run
from tests.outputs.page import Page

PLAIN = patients()
FRAME, DIED = dated(PLAIN), PLAIN["died"] == 1
REVERSED = PLAIN.assign(died=1 - PLAIN["died"])
ASKS = "Set `event` to the value"


def assert_advice_works(source, key, plain=PLAIN, **keys):
    assert_read_as(source, plain, **keys | advice(complaint(source, **keys), key))


@pytest.mark.parametrize("name", ["OSCNSR", "censorship", "os_cens", "isAlive"])
def test_a_name_that_suggests_censoring_needs_event(name):
    frame = REVERSED.rename(columns={"died": name})
    assert ASKS in complaint(frame, outcome=name)
    assert_read_as(frame, PLAIN, outcome=name, event=0)
    assert_read_as(frame, PLAIN, outcome=name, censored=1)


def labelled(folder, frame, **labels):
    frame = frame.rename(columns={"died": "status"})
    pyreadstat.write_sav(frame, str(folder / "a.sav"), **labels)
    return folder / "a.sav"


@pytest.mark.parametrize(
    "labels",
    [
        {"variable_value_labels": {"status": {0: "Died", 1: "Censored"}}},
        {"variable_value_labels": {"status": {0: "Dead", 1: "In follow-up"}}},
        {"column_labels": {"status": "Censoring indicator"}},
        {"column_labels": {"status": "Status (0=death, 1=other)"}},
    ],
)
def test_a_label_that_suggests_censoring_needs_event(labels, tmp_path):
    path = labelled(tmp_path, REVERSED, **labels)
    assert ASKS in complaint(path, outcome="status")
    assert_read_as(path, PLAIN, outcome="status", event=0)


@pytest.mark.parametrize(
    "labels",
    [
        {"variable_value_labels": {"status": {0: "Censored", 1: "Died"}}},
        {"variable_value_labels": {"status": {0: "Censored", 1: "Uncensored"}}},
        {"column_labels": {"status": "Status (1=death, 0=censored)"}},
    ],
)
def test_labels_that_agree_with_the_codes_ask_nothing(labels, tmp_path):
    assert_read_as(labelled(tmp_path, PLAIN, **labels), PLAIN, outcome="status")


def closed_on(day):
    """The patients of a study that ended on this day: as dates, and as days."""
    is_later = FRAME["end"] > day
    frame = FRAME.assign(end=FRAME["end"].mask(is_later, day), died=DIED & ~is_later)
    return frame, PLAIN.assign(
        days=(frame["end"] - frame["start"]).dt.days, died=frame["died"]
    )


LAST_DAY = pd.Timestamp("2020-06-30")
CLOSED, CLOSED_PLAIN = closed_on(LAST_DAY)


def test_events_that_pile_up_at_the_end_need_event():
    assert_read_as(CLOSED, CLOSED_PLAIN, **DATED)
    assert ASKS in complaint(CLOSED.assign(died=~CLOSED["died"]), **DATED)
    capped = PLAIN.assign(
        days=PLAIN["days"].clip(0, 730), died=DIED & (PLAIN["days"] < 730)
    )
    assert ASKS in complaint(capped.assign(died=~capped["died"]))
    assert_read_as(capped.assign(died=~capped["died"]), capped, event="no")


def test_a_flag_whose_events_never_come_early_is_doubted():
    frame = REVERSED.rename(columns={"died": "status"})
    assert "wrong way round" in complaint(frame, outcome="status")
    assert_read_as(frame, PLAIN, outcome="status", event=0)


@pytest.mark.parametrize("yes", ["1", "Y", "Dead"])
def test_a_blank_for_no_event_is_asked_about(yes):
    frame = PLAIN.assign(died=np.where(DIED, yes, ""))
    assert_advice_works(frame, "censored", event=yes)
    assert "`censored: " in complaint(frame, missing_outcome="weight")


def test_blanks_that_outnumber_the_zeros_are_doubted():
    frame = PLAIN.assign(died=PLAIN["died"].where(DIED | (PLAIN.index % 5 == 0)))
    assert_advice_works(frame, "censored")


def test_several_values_can_mean_censored():
    reasons = 1 + PLAIN.index % 3
    frame = PLAIN.assign(CNSR=np.where(DIED, 0, reasons))
    assert_read_as(frame, PLAIN, outcome="CNSR", event=0)
    unknown = frame.assign(CNSR=frame["CNSR"].replace(3, 9))
    assert "`censored`" in complaint(unknown, outcome="CNSR", event=0)
    words = np.array(["dead", "alive", "moved", "lost"])[frame["CNSR"]]
    assert "`censored`" in complaint(PLAIN.assign(died=words), event="dead")
    for event in "dead", None:
        keys = {"event": event, "censored": ["alive", "moved", "lost"]}
        assert_read_as(PLAIN.assign(died=words), PLAIN, **keys)
    keys = {"event": "dead", "censored": ["alive", "moved"]}
    assert "'lost'" in complaint(PLAIN.assign(died=words), **keys)


@pytest.mark.parametrize("filler", [None, "9999-12-31", "1900-01-01"])
def test_the_first_filled_end_is_taken(filler):
    death = FRAME["end"].dt.strftime("%Y-%m-%d").where(DIED, filler)
    frame = FRAME.assign(death=death, last_seen=FRAME["end"].mask(DIED, FRAME["start"]))
    frame = frame.drop(columns="end")
    assert_advice_works(frame, "follow_up", follow_up=["start", "death"])
    both = ["start", ["death", "last_seen"]]
    assert_read_as(frame.drop(columns="died"), PLAIN, follow_up=both, outcome="death")
    frame.loc[DIED.idxmax(), "death"] = filler
    assert "disagree in some rows" in complaint(frame, follow_up=both)


def test_either_of_two_columns_of_days_leads_to_both():
    seen = (PLAIN["days"] * np.random.default_rng(0).random(len(PLAIN))).round()
    frame = PLAIN.drop(columns="days").assign(
        days_to_death=PLAIN["days"].where(DIED),
        days_to_last_visit=PLAIN["days"].mask(DIED, seen),
    )
    for name in "days_to_death", "days_to_last_visit":
        assert_advice_works(frame, "follow_up", follow_up=name)
    declared = {"follow_up": "days_to_death", "missing_values": ["NA"]}
    assert "nearly all without the event" in complaint(frame, **declared)


@pytest.mark.parametrize(
    ("shape", "filler"),
    [("%Y-%m-%d", "9999-12-31"), ("%Y%m%d", "99999999"), ("%d%b%Y", "")],
)
def test_an_open_end_needs_the_studys_last_day(shape, filler):
    is_open = (CLOSED["end"] == LAST_DAY) & ~CLOSED["died"]
    frame = CLOSED.assign(end=CLOSED["end"].dt.strftime(shape).mask(is_open, filler))
    assert "`study_end`" in complaint(frame, **DATED)
    assert_read_as(frame, CLOSED_PLAIN, **DATED, study_end="2020-06-30")


def test_study_end_censors_what_came_after_it():
    assert_read_as(FRAME, CLOSED_PLAIN, **DATED, study_end=LAST_DAY.date())
    for day in FRAME["end"][DIED].nlargest(2) - pd.Timedelta(1, "D"):
        assert_read_as(FRAME, closed_on(day)[1], **DATED, study_end=day)
    keys = DATED | {"study_end": "2019-10-01"}
    line = advice(complaint(FRAME, **keys), "eligible")
    assert (
        len(read(FRAME, **keys | line).treated)
        == (FRAME["start"] <= "2019-10-01").sum()
    )
    assert "holds numbers" in complaint(PLAIN, study_end="2020-06-30")
    assert "year first" in complaint(FRAME, **DATED, study_end="30/06/2020")


UNKNOWN = PLAIN.index % 12 == 0
WITHOUT = PLAIN.assign(days=PLAIN["days"].mask(UNKNOWN))


def test_an_unknown_time_makes_an_unknown_outcome_once_it_is_declared():
    frame = PLAIN.assign(days=PLAIN["days"].mask(UNKNOWN, 9999))
    assert "9999" in complaint(frame) and "`missing_values`" in complaint(frame)
    assert_read_as(frame, WITHOUT, missing_values={"days": 9999})
    assert_advice_works(WITHOUT, "missing_values", WITHOUT)
    rate = read(frame, missing_values=9999, family="poisson", horizon=None).outcomes[0]
    np.testing.assert_array_equal(np.isnan(rate.values), UNKNOWN)


@pytest.mark.parametrize("name", ["start", "end"])
def test_a_stand_in_for_an_unknown_date_is_refused_until_it_is_declared(name):
    written = (
        FRAME[name].dt.strftime("%m/%d/%Y %H:%M").mask(UNKNOWN, "01/01/1900 00:00")
    )
    frame = FRAME.assign(**{name: written})
    assert_advice_works(frame, "missing_values", WITHOUT, **DATED)


def test_controls_without_a_time_do_not_calibrate_an_outcome_that_has_one():
    frame, times = PLAIN.copy(), {"died": "days"}
    for k in range(5):
        own = patients(seed=k + 1)
        frame[f"nc{k}"], frame[f"time{k}"] = own["died"], own["days"]
        times[f"nc{k}"] = f"time{k}"
    keys = KEYS | {"negative_controls": "nc*", "replicates": 6, "se": "sd"}
    keys |= {"estimators": "dips_aug", "follow_up": {"died": "days"}}
    untimed = run(frame, **keys)
    assert "own entry in `follow_up`" in " ".join(untimed.warnings)
    assert not any(
        each.calibrated for each in untimed.report_data.fitted[0].calibrations
    )
    for change in {"follow_up": times}, {"method_version": 2}:
        assert run(frame, **keys | change).report_data.fitted[0].calibration.calibrated


def test_what_was_understood_is_said_back_everywhere(tmp_path, capsys):
    labels = {"status": {0: "Died", 1: "Censored"}}
    path = labelled(tmp_path, REVERSED, variable_value_labels=labels)
    keys = KEYS | {"outcome": "status", "event": "Died"}
    (tmp_path / "a.yaml").write_text(
        "\n".join(config_lines(keys | {"input": str(path)}))
    )
    check(tmp_path / "a.yaml", [])
    result, events = run(path, **keys), PLAIN.query("died == 1 and days <= 365")
    printed = capsys.readouterr().out
    assert f"in {len(events)} patients by 365 days" in printed
    by_arm = f"{events['t'].sum()} treated and {(1 - events['t']).sum()} controls"
    page = Page(result, tmp_path).paragraph("small as-read")
    assert by_arm in repr(result) and by_arm in page
    for text in printed, repr(result), page:
        assert "status = Died (code 0)" in text
        assert f"{PLAIN['days'].median():.0f} days" in text


def test_a_small_count_of_events_is_not_said_back_in_the_report(tmp_path):
    page = Page(run(PLAIN, **KEYS | {"horizon": 6}), tmp_path).paragraph(
        "small as-read"
    )
    assert "<11 treated and <11 controls" in page


def test_a_death_after_the_patient_left_can_be_censored_there():
    waited = pd.to_timedelta(200 * (PLAIN.index % 4 == 0), "D")
    is_later = ~DIED & (PLAIN.index % 4 == 0)
    frame = FRAME.assign(died=DIED | is_later)
    frame["dod"] = (
        FRAME["end"].mask(is_later, FRAME["end"] + waited).where(frame["died"])
    )
    message = complaint(frame, **DATED)
    lines = advice(message, "follow_up") | advice(message, "study_end")
    assert_read_as(frame, PLAIN, **lines, covariates="*")
    assert "`study_end` names 'lft'" in complaint(frame, **DATED, study_end="lft")


@pytest.mark.parametrize("kind", [float, str])
def test_a_code_for_unknown_is_not_a_blank(kind):
    died = PLAIN["died"].where(DIED).mask(UNKNOWN, 9).map(kind, na_action="ignore")
    keys = {"censored": "blank", "missing_values": {"died": [kind(9.0)]}}
    assert_read_as(PLAIN.assign(died=died), WITHOUT, **keys)


def test_other_facts_about_a_death_are_not_taken_for_its_time():
    years = PLAIN["days"] / 365.25
    facts = {
        "age_at_death": PLAIN["age"] + years,
        "death_year": 2015 + years // 1,
        "death_weeks": PLAIN["days"] // 7,
    }
    frame = PLAIN.assign(**{name: own.where(DIED) for name, own in facts.items()})
    assert_read_as(frame, PLAIN)


def test_the_events_own_time_must_be_listed_first():
    later = (FRAME["end"] + pd.Timedelta(99, "D")).where(DIED & (PLAIN.index % 2 == 0))
    frame = FRAME.assign(buried=later, onset=FRAME["end"].where(DIED))
    assert_advice_works(
        frame, "follow_up", follow_up=["start", ["buried", "onset", "end"]]
    )


def test_events_after_enrolment_ended_are_doubted_but_not_after_a_last_visit():
    is_later = ~DIED & (PLAIN.index % 4 == 0)
    death = FRAME["end"].mask(is_later, FRAME["end"] + pd.Timedelta(50, "D"))
    frame = FRAME.assign(death=death.where(DIED | is_later), enrol_end=FRAME["end"])
    keys = {"outcome": "death", "follow_up": ["start", ["death", "enrol_end"]]}
    assert_advice_works(frame, "study_end", **keys)
    frame["last_visit"] = FRAME["end"].mask(
        DIED & (PLAIN.index % 20 > 0), FRAME["start"]
    )
    keys = {"outcome": "death", "follow_up": ["start", ["death", "last_visit"]]}
    assert complaint(frame, **keys) == ""
    assert "remove `study_end`" in complaint(frame, **keys, study_end="last_visit")


def test_a_registrys_vital_status_is_doubted_only_if_it_looks_reversed():
    frame = PLAIN[PLAIN["days"] > 90].rename(columns={"died": "vital_status"})
    assert complaint(frame, outcome="vital_status") == ""
    frame["vital_status"] = 1 - frame["vital_status"]
    assert "wrong way round" in complaint(frame, outcome="vital_status")

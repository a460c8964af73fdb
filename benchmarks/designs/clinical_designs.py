"""The data here are SYNTHETIC cohorts in which medicine acts nonlinearly.

Treatment and outcome follow thresholds, scores, ratios, U shapes and interactions.
Every confounder is recorded, but the quantities derived from them are not columns.
The numbers are invented and are no evidence about any real treatment.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.designs.drawn import Drawn, draw_flags

ROWS = 2_000
TRUTH_ROWS = 600_000
TRUTH_SEED = 48_611


@dataclass(frozen=True)
class _Patients:
    """This holds covariates, propensities and the mean outcome under each arm.

    The outcome is binary when there is no noise, and continuous otherwise.
    """

    columns: dict[str, np.ndarray]
    propensity: np.ndarray
    control: np.ndarray
    treated: np.ndarray
    noise: np.ndarray | None = None


_Population = Callable[[np.random.Generator, int], _Patients]


def _atrial_fibrillation(random: np.random.Generator, rows: int) -> _Patients:
    """Simulate anticoagulation and stroke, major bleeding or death by three years.

    Prescribers follow a stroke score's threshold, and hold back when creatinine
    clearance is low, when anaemia meets an antiplatelet, or at extremes of weight.
    """
    z = random.standard_normal((8, rows))
    age = np.clip(72 + 10 * z[0], 40, 97).round()
    female = draw_flags(random, expit(-0.2 + 0.3 * z[0]))
    height = (176 - 13 * female - z[0] + 6.5 * z[1]).round()
    weight = (27.5 * np.exp(0.2 * z[2] - 0.03 * z[0]) * (height / 100) ** 2).round(1)
    hypertension = draw_flags(random, expit(0.3 + 0.5 * z[0] + 0.4 * z[2]))
    diabetes = draw_flags(random, expit(-1.3 + 0.6 * z[2]))
    heart_failure = draw_flags(random, expit(-1.4 + 0.3 * z[0] + 0.4 * z[3]))
    stroke = draw_flags(random, expit(-2.1 + 0.4 * z[0]))
    vascular = draw_flags(random, expit(-1.4 + 0.3 * z[0] + 0.6 * diabetes))
    antiplatelet = draw_flags(random, expit(-0.8 + 1.5 * vascular))
    creatinine = np.exp(0.05 - 0.18 * female + 0.1 * diabetes + 0.3 * z[3]).round(2)
    haemoglobin = (13.8 - 1.1 * female - 0.4 * z[3] + 1.5 * z[4]).round(1)
    systolic = (126 + 10 * hypertension + 18 * z[5]).round()
    platelets = (225 * np.exp(0.27 * z[6])).round()
    pulse = (80 * np.exp(0.18 * z[7])).round()

    score = heart_failure + hypertension + diabetes + vascular + 2 * stroke
    score = score + (age >= 65) + (age >= 75)
    clearance = (140 - age) * weight * (1 - 0.15 * female) / (72 * creatinine)
    bmi = weight / (height / 100) ** 2
    renal = expit((42 - clearance) / 3)
    bleeding = (haemoglobin < 13 - female) * (0.3 + 0.7 * antiplatelet)
    extreme = 1.0 * ((bmi < 21) | (bmi > 37))
    unstable = 1.0 * ((systolic > 160) | (systolic < 105))

    logit = -0.3 + 1.7 * (score >= 2) - 1.9 * renal - 1.5 * bleeding
    logit += -1.3 * extreme - 1.2 * unstable
    risk = -2.7 + 0.2 * score + 1.7 * renal + 1.4 * bleeding + 1.3 * extreme
    risk += 1.2 * unstable + 0.5 * heart_failure * (pulse > 100)
    change = -0.15 - 0.45 * (score >= 2) + 0.4 * bleeding + 0.25 * renal
    columns = {
        "age": age,
        "female": female,
        "height_cm": height,
        "weight_kg": weight,
        "hypertension": hypertension,
        "diabetes": diabetes,
        "heart_failure": heart_failure,
        "prior_stroke": stroke,
        "vascular_disease": vascular,
        "antiplatelet": antiplatelet,
        "creatinine_mg_dl": creatinine,
        "haemoglobin_g_dl": haemoglobin,
        "systolic_mmhg": systolic,
        "platelets": platelets,
        "pulse": pulse,
    }
    propensity = 0.05 + 0.9 * expit(logit)
    return _Patients(columns, propensity, expit(risk), expit(risk + change))


def _sepsis(random: np.random.Generator, rows: int) -> _Patients:
    """Simulate early steroids in sepsis and death within 28 days.

    Temperature, white cells and sodium are dangerous in both directions. The shock
    index, the oxygenation ratio and the definition of septic shock also matter.
    """
    z = random.standard_normal((12, rows))
    illness = z[0]
    age = np.clip(65 + 15 * z[1], 18, 96).round()
    temperature = (37.6 + 1.2 * z[2]).round(1)
    pulse = (100 + 6 * illness + 4 * z[2] + 15 * z[3]).round()
    systolic = (110 * np.exp(-0.08 * illness + 0.15 * z[4])).round()
    lactate = np.exp(0.7 + 0.35 * illness + 0.45 * z[5]).round(1)
    white_cells = (11 * np.exp(0.1 * z[2] + 0.6 * z[6])).round(1)
    sodium = (138 + 5.5 * z[7]).round()
    oxygen = (0.21 + 0.79 * expit(-1.1 + 0.4 * illness + z[8])).round(2)
    tension = (92 * np.exp(0.08 * z[8] + 0.28 * z[9])).round()
    creatinine = np.exp(0.25 + 0.2 * illness + 0.4 * z[10]).round(2)
    protein = (130 * np.exp(0.15 * illness + 0.6 * z[11])).round()
    vasopressor = draw_flags(random, expit(-0.5 + 0.9 * illness))
    pneumonia = draw_flags(random, expit(-0.3 + 0.6 * z[8]))
    cancer = draw_flags(random, expit(-1.8 + 0.3 * z[1]))

    heat = np.minimum(((temperature - 37.7) / 1.2) ** 2, 4)
    cells = np.minimum((np.log(white_cells / 10) / 0.6) ** 2, 4)
    salt = np.minimum(((sodium - 139) / 5.5) ** 2, 4)
    shock = vasopressor * (lactate > 2)
    index = expit((pulse / systolic - 1) / 0.06)
    lungs = pneumonia * (tension / oxygen < 200)

    logit = -2.1 + 0.45 * heat + 0.4 * cells + 0.2 * salt + 1.2 * shock
    logit += 0.7 * index + 0.9 * lungs
    risk = -3.0 + 0.5 * heat + 0.4 * cells + 0.3 * salt + 0.9 * shock + 0.6 * index
    risk += 0.7 * lungs + 0.025 * (age - 65) + 0.6 * cancer + 0.4 * np.log(creatinine)
    change = 0.05 - 0.5 * shock - 0.5 * lungs
    columns = {
        "age": age,
        "temperature_c": temperature,
        "pulse": pulse,
        "systolic_mmhg": systolic,
        "lactate_mmol_l": lactate,
        "white_cells": white_cells,
        "sodium_mmol_l": sodium,
        "fio2": oxygen,
        "pao2_mmhg": tension,
        "creatinine_mg_dl": creatinine,
        "crp_mg_l": protein,
        "vasopressor": vasopressor,
        "pneumonia": pneumonia,
        "cancer": cancer,
    }
    propensity = 0.04 + 0.91 * expit(logit)
    return _Patients(columns, propensity, expit(risk), expit(risk + change))


def _fatty_liver(random: np.random.Generator, rows: int) -> _Patients:
    """Simulate an incretin drug and liver stiffness in kilopascals a year later.

    The fibrosis index FIB-4, the body mass index and the metabolic syndrome drive
    both prescribing and stiffness, whose noise is skewed and grows with its mean.
    """
    z = random.standard_normal((10, rows))
    fibrosis = z[0]
    age = np.clip(54 + 3 * fibrosis + 11 * z[1], 20, 85).round()
    female = draw_flags(random, np.full(rows, 0.48))
    height = (176 - 13 * female + 7 * z[2]).round()
    weight = (31 * np.exp(0.16 * z[3]) * (height / 100) ** 2).round(1)
    alt = (48 * np.exp(0.5 * z[4])).round()
    ast = (37 * np.exp(0.35 * z[4] + 0.15 * fibrosis + 0.2 * z[5])).round()
    platelets = (230 * np.exp(-0.13 * fibrosis + 0.21 * z[6])).round()
    triglycerides = (155 * np.exp(0.1 * z[3] + 0.45 * z[7])).round()
    hdl = ((41 + 9 * female) * np.exp(-0.1 * z[7] + 0.2 * z[8])).round()
    diabetes = draw_flags(random, expit(-0.6 + 0.5 * z[3] + 0.3 * fibrosis))
    hba1c = (4.6 + (0.9 + 1.7 * diabetes) * np.exp(0.35 * z[9])).round(1)
    hypertension = draw_flags(random, expit(0.4 * z[1] + 0.4 * z[3]))
    statin = draw_flags(random, expit(-0.9 + 0.5 * z[1] + diabetes))

    fib4 = age * ast / (platelets * np.sqrt(alt))
    bmi = weight / (height / 100) ** 2
    criteria = hypertension + (bmi >= 30) + (triglycerides >= 150)
    criteria = criteria + (hdl < 40 + 10 * female) + (hba1c >= 5.7)
    syndrome = 1.0 * (criteria >= 3)
    eligible = 1.0 * ((bmi >= 35) | ((bmi >= 27) & (diabetes == 1)))
    staged = expit((fib4 - 1.3) / 0.08) + 0.6 * expit((fib4 - 2.67) / 0.15)

    logit = -2.3 + 1.6 * staged + 1.5 * eligible + 0.7 * syndrome
    control = 5.5 + 3.2 * staged + 1.4 * eligible + 1.1 * syndrome
    control += 1.5 * staged * eligible + 1.2 * (ast > alt)
    treated = control - 0.4 - 0.7 * staged - 0.5 * eligible
    noise = control * (random.gamma(20, 1 / 20, rows) - 1)
    columns = {
        "age": age,
        "female": female,
        "height_cm": height,
        "weight_kg": weight,
        "alt_u_l": alt,
        "ast_u_l": ast,
        "platelets": platelets,
        "triglycerides_mg_dl": triglycerides,
        "hdl_mg_dl": hdl,
        "hba1c_percent": hba1c,
        "diabetes": diabetes,
        "hypertension": hypertension,
        "statin": statin,
    }
    return _Patients(columns, 0.03 + 0.92 * expit(logit), control, treated, noise)


def _obstructive_lung(random: np.random.Generator, rows: int) -> _Patients:
    """Simulate triple inhaled therapy and a symptom score a year later.

    Exacerbation history interacts with eosinophils, as in the guidelines. Lung
    function acts through its share of the predicted value and its ratio to capacity.
    """
    z = random.standard_normal((7, rows))
    age = np.clip(68 + 9 * z[0], 42, 92).round()
    female = draw_flags(random, np.full(rows, 0.45))
    height = (175 - 13 * female + 7 * z[1]).round()
    weight = (26 * np.exp(0.2 * z[2]) * (height / 100) ** 2).round(1)
    predicted = np.where(
        female == 1,
        0.0395 * height - 0.025 * age - 2.6,
        0.043 * height - 0.029 * age - 2.49,
    )
    fev1 = (np.maximum(predicted, 1) * (0.2 + 0.75 * expit(z[3]))).round(2)
    fvc = (fev1 / (0.3 + 0.42 * expit(0.6 + 0.6 * z[3] + 0.8 * z[4]))).round(2)
    eosinophils = (190 * np.exp(0.75 * z[5])).round()
    pack_years = (38 * np.exp(-0.1 * z[3] + 0.5 * z[6])).round()
    flares = random.poisson(np.exp(-0.3 * z[3]) * random.gamma(2, 0.6, rows))
    admitted = draw_flags(random, 1 - 0.85**flares)
    smoker = draw_flags(random, expit(-0.5 - 0.5 * z[0]))
    asthma = draw_flags(random, expit(-1.9 + 0.6 * z[5]))
    pneumonia = draw_flags(random, expit(-1.9 - 0.3 * z[3]))

    severe = expit((0.5 - fev1 / np.maximum(predicted, 1)) / 0.02)
    frequent = 1.0 * ((flares >= 2) | (admitted == 1))
    allergic = 0.5 * (eosinophils >= 100) + 0.5 * (eosinophils >= 300)
    bmi = weight / (height / 100) ** 2
    build = np.minimum((np.log(bmi / 26) / 0.2) ** 2, 4)

    logit = -1.9 + 2.6 * frequent * allergic + 1.3 * severe + 0.3 * build
    logit += 0.9 * asthma - 0.6 * pneumonia + 0.4 * frequent
    control = 11 + 6.5 * frequent * allergic + 3.5 * severe + 1.3 * build
    control += 2 * severe * frequent + 1.5 * smoker + 12 * (0.55 - fev1 / fvc)
    treated = control - 0.5 - 2.4 * allergic * (1 - 0.5 * smoker)
    noise = 16 * (random.beta(2.5, 3.5, rows) - 2.5 / 6)
    columns = {
        "age": age,
        "female": female,
        "height_cm": height,
        "weight_kg": weight,
        "fev1_l": fev1,
        "fvc_l": fvc,
        "eosinophils_per_ul": eosinophils,
        "pack_years": pack_years,
        "exacerbations": flares,
        "admitted": admitted,
        "smoker": smoker,
        "asthma": asthma,
        "prior_pneumonia": pneumonia,
    }
    return _Patients(columns, 0.04 + 0.91 * expit(logit), control, treated, noise)


@cache
def _truth(population: _Population) -> float:
    """Average the effect over a large population drawn with a fixed seed."""
    patients = population(np.random.default_rng(TRUTH_SEED), TRUTH_ROWS)
    return float(np.mean(patients.treated - patients.control))


def _design(population: _Population) -> Callable[[np.random.Generator], Drawn]:
    """Turn a population into a design."""

    def draw(random: np.random.Generator) -> Drawn:
        """Draw patients, then their treatments and outcomes."""
        patients = population(random, ROWS)
        t = draw_flags(random, patients.propensity)
        mean = np.where(t == 1, patients.treated, patients.control)
        y = (
            draw_flags(random, mean)
            if patients.noise is None
            else mean + patients.noise
        )
        frame = pd.DataFrame({**patients.columns, "t": t, "y": y})
        return Drawn(frame, {}, _truth(population))

    return draw


DESIGNS: dict[str, Callable[[np.random.Generator], Drawn]] = {
    "atrial_fibrillation": _design(_atrial_fibrillation),
    "sepsis": _design(_sepsis),
    "fatty_liver": _design(_fatty_liver),
    "obstructive_lung": _design(_obstructive_lung),
}

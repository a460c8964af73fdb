"""This module has the words for each rule's work, as a run's progress shows them."""

STEPS = {
    "cohort": "Building the cohort",
    "cohort_variant": "Building the cohort for a variant",
    "clean": "Reading the extract",
    "clean_variant": "Reading the extract for a variant",
    "trim": "Trimming",
    "pseudo_outcome": "Predicting the unreviewed outcomes",
    **dict.fromkeys(("ridge", "adaptive_lasso"), "Fitting the working models"),
    **dict.fromkeys(("boost", "ensemble"), "Fitting the flexible models"),
    **dict.fromkeys(("transform_scores", "smooth", "ipw"), "Weighting"),
    "diagnose": "Checking",
    "perturb": "Replicates",
    "summarize": "Summarising",
    "report": "Writing the report",
    "simulate": "Simulating",
    "tabulate_simulation": "Tabulating",
}

"""This package holds the statistics, with a file for each rule that fits or estimates.

Read the files in the order in which they run. Sections and equations are those of
Cheng, Chakrabortty, Ananthakrishnan and Cai's paper. A "score" is a model's linear
predictor, so the propensity score is the logit of the probability of treatment.

    trim.py              optionally drops patients with an extreme propensity
    pseudo_outcome.py    optionally stands in for outcomes that were not reviewed
    ridge.py             fits the initial estimates of both working models (5, 6)
    adaptive_lasso.py    selects each model's covariates, and refits it (7, 8)
    transform_scores.py  puts the two models' scores on the unit interval
    smooth.py            smooths treatment over both scores, which gives the DiPS (11)
    ipw.py               weights each arm's outcomes by the inverse of the DiPS (12)
    perturb.py           repeats all that under random weights, for the SE (section 4)
    diagnose.py          measures balance, overlap and fit, for the verdict

With flexible models, `boost.py` or `ensemble.py` replaces the ridge and the LASSO. The
folders hold what those files call. `dips/extract/clean.py` comes before them all, and
`dips/outputs/summarize.py` after, which turns the replicates into intervals.

The default, `preset: robust`, departs from the paper in four small ways. Each is noted
in its step's file, and docs/method.md gives the reasons.
"""

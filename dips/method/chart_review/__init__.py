"""This package fits the two models behind the pseudo-outcome of a chart review.

strata.py      finds the kinds of patient by which the review seems to be drawn
predictors.py  builds both models' terms, with the bends that skewed counts need
ridge.py       fits a ridge regression, and predicts each row without that row
models.py      puts the two models together, for the estimate and for a replicate
"""

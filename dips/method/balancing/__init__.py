"""Tilting an arm's weights until its covariates match the target's."""

"""Judging an estimator on rows it has not seen."""

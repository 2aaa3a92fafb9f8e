"""Summaries of bounded size that two parts of the data can merge.

A summary is a dict of plain data, so that a fitted estimator can hold it.
"""

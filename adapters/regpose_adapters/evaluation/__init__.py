"""Evaluating regpose on a project's own data: held-out trials, their scores, and a report."""

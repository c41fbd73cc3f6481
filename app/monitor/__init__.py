"""Outcomes that users report, and whether a model still holds on them."""

"""Predicted distributions, and every question that can be asked of them."""

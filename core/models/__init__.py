"""Fitted models: what is stored, how it predicts, and its file."""

"""Stored models: their names, versions, aliases and files."""

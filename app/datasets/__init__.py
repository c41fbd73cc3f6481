"""Uploaded tables, stored as Parquet."""

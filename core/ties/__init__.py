"""Finds what ties a table's rows together: copies, subjects and time."""

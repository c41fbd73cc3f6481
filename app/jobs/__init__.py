"""Durable background jobs: fits and batch scoring."""

"""The LinCDE service: datasets, jobs, models and queries over HTTP."""

"""The stages of a fit, from `api.fit` down."""

"""Models of the conditional mean, a file a kind, and their weighted sum."""

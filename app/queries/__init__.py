"""Questions put to a stored model."""

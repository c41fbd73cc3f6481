"""Named keys: storing them, and holding each request to what its key may do."""

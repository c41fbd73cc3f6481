"""What all routes share: access, limits, errors as documents, and the log of requests."""

"""From a user's table to training rows: features, responses, bins and folds."""

"""One tree grower and one boosting loop, for any objective."""

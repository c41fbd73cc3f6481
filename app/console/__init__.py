"""The console: a page that drives the public API, and the routes that serve its files."""

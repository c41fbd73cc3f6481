"""Where a dated response is heading: its seasons, its recent level and its trend."""

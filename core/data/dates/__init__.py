"""What a date means: the local clock, the period, the calendar and the holidays."""

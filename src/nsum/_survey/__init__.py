"""Opening a survey, and checking it."""

"""From sums to figures: methods, validation, intervals and domains."""

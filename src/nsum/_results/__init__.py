"""The results, their summaries and their stored form."""

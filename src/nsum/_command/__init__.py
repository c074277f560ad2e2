"""The `nsum` command, and the analysis file."""

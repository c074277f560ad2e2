"""From frames, files and R's objects to named columns, and from results to files."""

"""The readers of Excel, SPSS, Stata, SAS and R files, which run in a process of their own.

Their libraries trust the lengths that a file states, so a damaged file can crash them or exhaust memory.
These files are run by their paths and import nothing of nsum, which keeps their start short.
"""

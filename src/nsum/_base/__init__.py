"""Errors, the catalogue of notes, and the options."""

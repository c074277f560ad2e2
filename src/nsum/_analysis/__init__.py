"""What users ask of a survey."""

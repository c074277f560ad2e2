"""The screens, each with its form and what that does to a study."""

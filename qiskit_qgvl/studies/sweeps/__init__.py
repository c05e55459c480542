"""Training over a grid of settings, with a file that a stopped sweep resumes from."""

"""The questions that a comparison answers, each asked of a running session."""

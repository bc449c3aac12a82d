"""Turning a function, script or notebook into "run once, return numbers"."""

"""Showing results: as text, as pictures, as a page, and while they are still being computed."""

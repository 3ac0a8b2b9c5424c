"""Bring-up: the bench worked by hand, as one long run."""

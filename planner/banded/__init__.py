"""Levels of splines on an interval, which solve a banded system."""

"""The driver, which runs the sections of any schedule."""

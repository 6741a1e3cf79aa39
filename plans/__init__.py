"""Ready-made plan files."""

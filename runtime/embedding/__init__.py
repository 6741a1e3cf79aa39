"""Plans inside a user's own compiled code."""

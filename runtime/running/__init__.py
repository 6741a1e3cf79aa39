"""From a user's arrays to kernels on threads."""

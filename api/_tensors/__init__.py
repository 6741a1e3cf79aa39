"""What `latticewave.torch` and `latticewave.jax` share. Nothing here imports either library."""

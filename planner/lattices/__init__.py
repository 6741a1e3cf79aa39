"""Integer matrices, the lattices that they describe, and the orders in which arrays hold their points."""

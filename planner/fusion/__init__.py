"""A traced function as one schedule: loops of pointwise work between the stages of its plans."""

"""`fuse`: trace a function on stand-ins, and run it as one schedule."""

"""Several levels as one stage, chunk by chunk, so that the approximations between them stay in the cache.

A chunk also computes the neighbours that its later levels read. Overlapping chunks write the same details.
"""

"""From a request to choices: the cost model, a search, or wisdom."""

"""A contact plan in the engines: what its links carry, and the router that knows it."""

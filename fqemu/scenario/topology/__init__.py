"""A scenario's nodes and links, and the routes over them."""

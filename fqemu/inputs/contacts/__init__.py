"""Contact plans, which say when each link exists. formats.py picks the reader."""

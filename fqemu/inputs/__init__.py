"""Random processes, and readers of the files that users bring."""

"""Fast answers from the log: the saved queries, and whole tables as columns."""

"""The disciplines that keep a state of their own. The others are switches in model/."""

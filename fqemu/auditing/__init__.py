"""The checks behind `audit`."""

"""The links and flows that a topology and a traffic matrix give."""

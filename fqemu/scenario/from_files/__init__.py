"""The links and flows that input files give."""

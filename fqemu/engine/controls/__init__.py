"""The rules that pick each slot's actions."""

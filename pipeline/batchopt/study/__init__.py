"""The stages chained: what the commands and notebooks call."""

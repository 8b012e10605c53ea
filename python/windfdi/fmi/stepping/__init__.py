"""Instances of FMUs, and the compiled calls that step them."""

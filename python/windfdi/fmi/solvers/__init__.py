"""The integrators for model exchange."""

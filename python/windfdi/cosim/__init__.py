"""The loop: sensors, both engines, and what a run leaves behind."""

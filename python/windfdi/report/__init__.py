"""The score as a terminal table, and the run as an HTML page."""

"""One module for each file format. `formats` picks among them, and each gives a `Source`."""

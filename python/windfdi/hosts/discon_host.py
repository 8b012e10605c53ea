"""A program that loads a controller and serves it over the link.

    python discon_host.py LINK LIBRARY INPUT ROOT ENTRY...

It calls the first ENTRY that the library has.
"""

import ctypes
import os
import sys

if __name__ == "__main__":
    link, library, input_file, root, *entries = sys.argv[1:]
    try:
        loaded = ctypes.CDLL(library)
    except OSError as error:
        with open(library, "rb") as file:
            if file.read(2) == b"MZ":
                sys.exit("It is a Windows library. Build the controller for this system.")
        sys.exit(f"It cannot be loaded: {error}")
    found = [entry for entry in entries if hasattr(loaded, entry)]
    if not found:
        sys.exit(f"It has no function named {' or '.join(entries)}. The option `entry` names another.")
    ctypes.CDLL(link).serve(loaded[found[0]], os.fsencode(input_file), os.fsencode(root))

"""`python -m windfdi`."""

from windfdi.cli import main

main()

"""What an FMU, or several wired together, offer: variables, ports and wires. No FMU's code runs here."""

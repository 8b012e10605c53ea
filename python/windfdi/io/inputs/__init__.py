"""The files that describe a run: wind, rotor tables and OpenFAST's cases."""

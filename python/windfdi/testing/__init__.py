"""Scripted tests of any FMU: `windfdi fmu test` and the pytest plugin.

script ─► bench ─► process ─► child (FMPy) ─► expectations ─► runner ─► junit + plots

Nothing is imported here, because pytest loads the plugin in every session.
"""

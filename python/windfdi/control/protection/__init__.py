"""Protection and operating states. They stand outside the controller: docs/tasks/protection.md.

sequencer.py   the states, and what moves the turbine from one to the next
weather.py     whether the wind is too weak or too strong
pitching.py    the blades' way to feather, and back
standstill.py  whether the controller has stopped the turbine by itself
"""

"""The values of the signal `state`, which a turbine with protection has."""

IDLING = 0.0
"""Feathered and slow, with the generator off."""
STARTING = 1.0
"""The blades come in, until the controller has taken over."""
PRODUCING = 2.0
"""The controller's commands are sent as they are."""
STOPPING = 3.0
"""The blades feather, or the rotor is still fast."""
TRIPPED = 4.0
"""From the opening of the overspeed switch to the restart."""

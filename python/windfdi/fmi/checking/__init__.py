"""`windfdi fmu check`: whether an FMU serves in its role, and a draft of its port map."""

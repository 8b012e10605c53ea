"""The parts of the `likelihood` detector: a filter for each subsystem, and the banks of tests on their residuals."""

"""A compiled stand-in for an FMI 2 co-simulation FMU, which runs a table of calls into the real ones."""

from windfdi.compiled import State, Status, floats_at
from windfdi.fmi.solvers.integrator import Integrator
from windfdi.fmi.stepping.calls import ADVANCE, COLLECT, INPUTS, OUTPUTS, START


class FmuStepper(State):
    """Its three methods have the C signatures of their FMI 2 namesakes, and take all the ports in their order."""

    integrator: Integrator
    """It holds the table, even where no part is integrated."""
    integrates: bool
    initialising: bool = True
    substeps: int = 1
    start_time: float
    outputs: int
    """The first of the outputs' links. The inputs are the first values."""

    def set_real(self, references: int, count: int, values: int) -> Status:
        """Set the inputs. A co-simulation part gets its own just before its step."""
        table, given = self.integrator.ode.table, floats_at(values, count)
        inputs = floats_at(table.values, count)
        for i in range(count):
            inputs[i] = given[i]
        return table.run(START if self.initialising else INPUTS, 0.0, 0.0)

    def get_real(self, references: int, count: int, values: int) -> Status:
        """Get the outputs. Those of a co-simulation part were read just after its step."""
        table, wanted = self.integrator.ode.table, floats_at(values, count)
        status = table.run(OUTPUTS, 0.0, 0.0)
        for i in range(count):
            wanted[i] = table.linked(self.outputs + i)
        return status

    def do_step(self, time: float, step: float, no_rollback: int) -> Status:
        """Move on by `step`. The first call, which follows initialisation, only settles the first event."""
        integrator, table = self.integrator, self.integrator.ode.table
        if self.initialising:
            self.initialising = False
            return table.run(COLLECT, 0.0, 0.0) or (integrator.settle(self.start_time) if self.integrates else 0)
        substep = step / self.substeps
        for k in range(self.substeps):
            begin = self.start_time + time + k * substep
            if self.integrates:
                status = integrator.settle(begin) or table.run(ADVANCE, begin, substep)
                status = status or integrator.advance(begin, substep) or table.run(COLLECT, 0.0, 0.0)
            else:
                status = table.run(ADVANCE, begin, substep) or table.run(COLLECT, 0.0, 0.0)
            if status:
                return status
        return 0

within WindFDI.Drivetrain;
function forwards "The net torque on an inertia that a backstop keeps from turning backwards"
  input Types.Torque tau "Net torque without the backstop";
  input Types.Inertia J "Inertia";
  input Types.AngularVelocity omega "Its speed";
  input Types.Ratio backstop "Above 0, there is one";
  output Types.Torque net "Net torque with it";
protected
  constant Types.Rate k = 50 "The backstop acts in the last 20 ms before standstill, which steps of 10 ms can follow";
  constant Types.AngularVelocity creep = 1e-12 "Where the speed ends; towards 0 it would pass into slow subnormal numbers";
  constant Types.AngularVelocity never = -1e30 "A speed that no shaft reaches";
algorithm
  net := max(tau, k*J*((if backstop > 0 then creep else never) - omega));
  annotation (Inline = true, Documentation(info="<html>
<pre>
net = max(tau, -k*J*omega)
</pre>
<p>So the speed falls no faster than exp(-k*t), and never passes 0, whatever brakes it. Away from standstill the torque is
unchanged to the last bit. It stands for the brake and the friction that hold a real rotor at rest.</p>
</html>"));
end forwards;

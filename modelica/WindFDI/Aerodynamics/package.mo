within WindFDI;
package Aerodynamics "Rotor torque from wind, speed and pitch"
end Aerodynamics;

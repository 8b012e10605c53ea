within WindFDI;
package Aerodynamics "Rotor torque and thrust from wind, speed and pitch"
end Aerodynamics;

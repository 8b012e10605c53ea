within WindFDI;
package Drivetrain "Shafts and gearbox"
end Drivetrain;

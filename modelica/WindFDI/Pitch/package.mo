within WindFDI;
package Pitch "Blade pitch actuators"
end Pitch;

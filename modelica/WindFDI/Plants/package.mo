within WindFDI;
package Plants "Whole turbines with the plant FMU ports"
end Plants;

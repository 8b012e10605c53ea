within WindFDI;
package Interfaces "Connectors and the base class of each replaceable part"
end Interfaces;

within WindFDI;
package Converter "Generator and converter"
end Converter;

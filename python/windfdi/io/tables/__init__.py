"""Tables in any format: their columns, clocks, numbers and units."""

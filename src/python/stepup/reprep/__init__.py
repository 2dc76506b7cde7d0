"""The inventories and archives of StepUp RepRep. See stepup-inventory(7)."""

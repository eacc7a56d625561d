"""How good an estimate is: against a truth, or by its own innovations."""

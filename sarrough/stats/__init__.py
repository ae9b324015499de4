"""The G_A^0 law, looks estimators and simulation."""

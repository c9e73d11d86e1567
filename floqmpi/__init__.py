"""Linear and nonlinear optical conductivity of periodically driven crystals."""

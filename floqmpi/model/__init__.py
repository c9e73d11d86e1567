"""H(k, t): crystals, drives and the files they come from."""

"""An independent check of the conductivities: the density matrix, propagated in real time."""

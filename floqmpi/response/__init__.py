"""Conductivities, photocurrents and topology, as sums over the k-mesh."""

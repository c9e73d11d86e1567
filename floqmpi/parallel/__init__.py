"""Everything that touches MPI: starting ranks, and the little they say to each other."""

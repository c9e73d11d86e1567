"""The sideband problem, its solvers and the occupations of its modes."""

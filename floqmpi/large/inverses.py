"""The inverse of a shifted sparse matrix and its largest eigenpairs, by SLEPc or by SciPy.

Vectors are columns, and hold only the rows of this rank.
"""

from __future__ import annotations

from contextlib import ExitStack
from typing import Any, Protocol

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from floqmpi.errors import RunError
from floqmpi.floquet.slepc import SlepcSolver


class Inverse(Protocol):
    """A Hermitian matrix K, and (K - shift)^-1."""

    def total(self, part: np.ndarray) -> np.ndarray:
        """The sum over the ranks."""

    def times(self, x: np.ndarray) -> np.ndarray:
        """K x, for one vector."""

    def factorise(self, shift: float) -> None:
        """Choose the shift."""

    def solve(self, x: np.ndarray) -> np.ndarray:
        """(K - shift)^-1 x, for one vector."""

    def largest(
        self, count: int, known: np.ndarray, start: np.ndarray, tolerance: float, restarts: int
    ) -> np.ndarray:
        """Up to `count` leading eigenvectors of the inverse, orthogonal to the `known` ones.

        A vector that has not converged within so many `restarts` is left out.
        """


def _krylov_size(count: int) -> int:
    return 2 * count + 22


class ScipyInverse:
    """SuperLU and ARPACK, on one rank."""

    def __init__(self, rows: sparse.csr_array) -> None:
        self.matrix = rows
        self._factors: Any = None

    def total(self, part: np.ndarray) -> np.ndarray:
        return part

    def times(self, x: np.ndarray) -> np.ndarray:
        return self.matrix @ x

    def factorise(self, shift: float) -> None:
        shifted = (self.matrix - shift * sparse.eye_array(self.matrix.shape[0])).tocsc()
        self._factors = None  # the old factors must not be held beside the new ones
        try:
            self._factors = linalg.splu(shifted)
        except (RuntimeError, SystemError) as error:
            raise RunError(f"bands.near: SuperLU could not factorise the matrix: {error}") from None

    def solve(self, x: np.ndarray) -> np.ndarray:
        return self._factors.solve(x)

    def largest(
        self, count: int, known: np.ndarray, start: np.ndarray, tolerance: float, restarts: int
    ) -> np.ndarray:
        def beside(x: np.ndarray) -> np.ndarray:
            return x - known @ (x.conj() @ known).conj() if known.size else x

        inverse = linalg.LinearOperator(
            self.matrix.shape, lambda x: beside(self.solve(beside(x))), dtype=complex
        )
        options = {"ncv": _krylov_size(count), "maxiter": restarts, "tol": tolerance}
        try:
            return linalg.eigs(inverse, count, v0=beside(start), **options)[1]
        except linalg.ArpackNoConvergence as some:
            return some.eigenvectors
        except linalg.ArpackError as error:
            raise RunError(f"bands.near: the eigensolver failed: {error}") from None


class SlepcInverse:
    """PETSc's parallel LU and SLEPc's Krylov-Schur. `owned` frees their memory."""

    def __init__(self, rows: sparse.csr_array, solver: SlepcSolver, owned: ExitStack) -> None:
        self.solver, self.owned = solver, owned
        self._failure = 0
        self.matrix = self._own(solver.distribute(rows))
        self._given, self._result = map(self._own, self.matrix.createVecs())
        self._shifted = self._own(self.matrix.copy())
        self._linear = self._own(solver.petsc.KSP().create(solver.comm))
        self._linear.setOptionsPrefix(solver.prefix + "st_")
        solver.use_factors(self._linear)
        self._linear.setFromOptions()
        sizes = self.matrix.getSizes()
        self._inverse = self._own(solver.petsc.Mat().createPython(sizes, self, solver.comm))
        self._inverse.setUp()

    def _own(self, thing: Any) -> Any:
        self.owned.callback(thing.destroy)
        return thing

    def mult(self, _: Any, x: Any, y: Any) -> None:
        """PETSc calls this to apply the inverse."""
        self._linear.solve(x, y)
        self._failure = self._failure or min(self._linear.getConvergedReason(), 0)

    def _check_linear_solves(self) -> None:
        """PETSc returns from a solve that has failed or run out of iterations without an error."""
        if self._failure:
            raise RunError(
                "bands.near: a linear solve did not converge (PETSc's KSPConvergedReason is "
                f"{self._failure}); check the memory, and any options of `solver`"
            )

    def total(self, part: np.ndarray) -> np.ndarray:
        # Summed in the order of the ranks, so that all of them take the same decisions.
        return np.sum(self.solver.comm.allgather(part), axis=0)

    def times(self, x: np.ndarray) -> np.ndarray:
        self._given.setArray(x)
        self.matrix.mult(self._given, self._result)
        return self._result.getArray(readonly=True).copy()

    def factorise(self, shift: float) -> None:
        self.matrix.copy(self._shifted, self.solver.petsc.Mat.Structure.SAME_NONZERO_PATTERN)
        self._shifted.shift(-shift)
        self._linear.setOperators(self._shifted)
        self._linear.setUp()

    def solve(self, x: np.ndarray) -> np.ndarray:
        self._given.setArray(x)
        self.mult(None, self._given, self._result)
        self._check_linear_solves()
        return self._result.getArray(readonly=True).copy()

    def largest(
        self, count: int, known: np.ndarray, start: np.ndarray, tolerance: float, restarts: int
    ) -> np.ndarray:
        with ExitStack() as owned:
            eps = self.solver.slepc.EPS().create(self.solver.comm)
            owned.callback(eps.destroy)
            eps.setOptionsPrefix(self.solver.prefix)
            eps.setOperators(self._inverse)
            eps.setProblemType(self.solver.slepc.EPS.ProblemType.HEP)
            eps.setDimensions(count, _krylov_size(count))
            eps.setTolerances(tolerance, restarts)
            eps.setFromOptions()
            *columns, work = vectors = [self._given.duplicate() for _ in range(known.shape[1] + 1)]
            for vector, values in zip(vectors, [*known.T, start], strict=True):
                owned.callback(vector.destroy)
                vector.setArray(values)
            eps.setDeflationSpace(columns)
            eps.setInitialSpace([work])
            try:
                eps.solve()
            finally:
                self._check_linear_solves()
            found = np.empty((min(eps.getConverged(), count), len(start)), complex)
            for i in range(len(found)):
                eps.getEigenvector(i, work)
                found[i] = work.getArray(readonly=True)
            return found.T

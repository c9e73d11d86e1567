"""Fixtures that tests of several folders use."""

import pytest

from floqmpi.observables import integral


@pytest.fixture
def mesh_errors_only(monkeypatch):
    """Error bars without the parts that are measured on a sample of points of their own.

    Two ways to sum the same mesh then agree in their bars as closely as in their values.
    """
    with_data = integral._with_data
    monkeypatch.setattr(
        integral, "_with_data", lambda *given: with_data(*given[:-1], given[-1][:1])
    )

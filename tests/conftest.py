"""Fixtures that tests of several folders use."""

import pytest

from floqmpi.observables import integral
from floqmpi.observables.error_bars import ErrorBars


@pytest.fixture
def mesh_errors_only(monkeypatch):
    """Error bars without the parts that are measured on a sample of points of their own.

    Two ways to sum the same mesh then agree in their bars as closely as in their values.
    """
    monkeypatch.setattr(
        integral,
        "ErrorBars",
        lambda *given, measured, **_: ErrorBars(*given, measured[:1], [], None),
    )

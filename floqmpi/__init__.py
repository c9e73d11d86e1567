"""Linear and nonlinear optical conductivity of periodically driven crystals.

`run` computes a config and `load` opens a result. The other names are for notebooks: build a
`Crystal`, put it under a `Drive` as a `Floquet` system, and ask for its modes or `conductivity`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from floqmpi.api.configs import run as run
    from floqmpi.api.objects import conductivity as conductivity
    from floqmpi.errors import InputError as InputError
    from floqmpi.errors import RunError as RunError
    from floqmpi.floquet.modes import Modes as Modes
    from floqmpi.floquet.occupations.bath import Bath as Bath
    from floqmpi.floquet.occupations.ramp import Ramp as Ramp
    from floqmpi.floquet.relaxation.rates import Relaxation as Relaxation
    from floqmpi.floquet.system import Floquet as Floquet
    from floqmpi.model.builtin import builtin as builtin
    from floqmpi.model.crystal import Crystal as Crystal
    from floqmpi.model.cuts import cut as cut
    from floqmpi.model.cuts import supercell as supercell
    from floqmpi.model.drive import Drive as Drive
    from floqmpi.model.drive import Modulation as Modulation
    from floqmpi.model.hoppings import modulation as modulation
    from floqmpi.model.hoppings import tight_binding as tight_binding
    from floqmpi.model.pythtb import from_pythtb as from_pythtb
    from floqmpi.model.wannier90 import read_wannier90 as read_wannier90
    from floqmpi.signals.optical import optical_signals as optical_signals
    from floqmpi.storage.reader import load as load

__version__ = "0.3.0"

# Imported on first use, so that a command or a rank pays only for what it needs.
_MODULES = {
    "Bath": "floquet.occupations.bath",
    "Crystal": "model.crystal",
    "Drive": "model.drive",
    "Floquet": "floquet.system",
    "InputError": "errors",
    "Modes": "floquet.modes",
    "Modulation": "model.drive",
    "Ramp": "floquet.occupations.ramp",
    "Relaxation": "floquet.relaxation.rates",
    "RunError": "errors",
    "builtin": "model.builtin",
    "conductivity": "api.objects",
    "cut": "model.cuts",
    "from_pythtb": "model.pythtb",
    "load": "storage.reader",
    "modulation": "model.hoppings",
    "optical_signals": "signals.optical",
    "read_wannier90": "model.wannier90",
    "run": "api.configs",
    "supercell": "model.cuts",
    "tight_binding": "model.hoppings",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'floqmpi' has no attribute {name!r}")
    return getattr(import_module(f"floqmpi.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

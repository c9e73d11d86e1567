"""The `model` section that names a Wannier90 file, or one for each spin."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Self

from pydantic import (
    PlainSerializer,
    PlainValidator,
    PrivateAttr,
    SerializationInfo,
    ValidationInfo,
)

from floqmpi.config.source import Source
from floqmpi.errors import InputError
from floqmpi.model.wannier90 import read_run, spin_channel
from floqmpi.parsing import fields
from floqmpi.parsing.fields import Flag, Real, Section
from floqmpi.sharing import once
from floqmpi.spelling import quote


def _file(value: object, info: ValidationInfo) -> Path:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"expected the name of a file, not {quote(value)}")
    # Not resolved whole: a link's companion files lie beside the link.
    path = fields.context_of(info).base / Path(value.strip()).expanduser()
    return path.parent.resolve() / path.name


def _files(value: object, info: ValidationInfo) -> tuple[Path, ...]:
    if isinstance(value, list) and len(value) not in (1, 2):
        raise InputError("name one file, or two for spin up and spin down")
    return tuple(_file(each, info) for each in (value if isinstance(value, list) else [value]))


def _write_files(paths: tuple[Path, ...], info: SerializationInfo) -> str | list[str]:
    if info.context == fields.FOR_KEY:
        return ""
    return str(paths[0]) if len(paths) == 1 else list(map(str, paths))


class WannierModel(Section):
    """`{wannier90: seed_hr.dat, lattice: [...], centres: [...]}`"""

    wannier90: Annotated[tuple[Path, ...], PlainValidator(_files), PlainSerializer(_write_files)]
    position_matrix: Flag | None = None
    lattice: list[list[Real]] | None = None
    centres: list[list[Real]] | None = None
    use_ws_distance: Flag | None = None
    layer: Flag | None = None
    _counts_twice: bool = PrivateAttr(False)
    _spin_warning: str | None = PrivateAttr(None)
    _needs_geometry: bool = PrivateAttr(True)

    def for_two_spins(self) -> Self:
        """The model that `units.spin: 2` asks for, which counts each state twice.

        That is wrong for one spin of a spin-polarised run. If the other spin is known for certain,
        the model gets both files, and the caller must count each state once.
        """
        if len(self.wannier90) == 2:
            raise InputError("units.spin: the two files of the model hold both spins; leave it out")
        (path,), copy = self.wannier90, self.model_copy()
        channel = spin_channel(path)
        if channel and channel.pair and channel.is_certain:
            copy = self.model_copy(update={"wannier90": channel.pair})
            copy._spin_warning = (
                f"units.spin: {path.name} is one spin of a spin-polarised run, so both spins are "
                "read and each is counted once. To say so yourself, leave out units.spin and "
                f"write wannier90: [{channel.pair[0]}, {channel.pair[1]}]."
            )
        elif channel:
            files = ", ".join(map(str, channel.pair or ("UP_hr.dat", "DOWN_hr.dat")))
            copy._spin_warning = (
                f"units.spin: {path.name} is counted twice, but by its name or its .win it may be "
                "one spin of a spin-polarised run. If it is, leave out units.spin and write "
                f"wannier90: [{files}]."
            )
        copy._counts_twice = True
        return copy

    def for_energies(self) -> Self:
        """The same model where only its undriven bands are asked for: a bare _hr.dat will do."""
        copy = self.model_copy()
        copy._needs_geometry = False
        return copy

    def open(self, layer: bool | None) -> Source:
        """Read the files. `layer` is what the rest of the config implies, if anything."""
        layer = layer if self.layer is None else self.layer
        given = self.lattice, self.centres, self.use_ws_distance, self._needs_geometry
        with fields.naming("model.wannier90"):
            found = once(lambda: read_run(self.wannier90, self.position_matrix, layer, *given))
        warnings = found.warnings + ((self._spin_warning,) if self._spin_warning else ())
        if found.crystal.spinors and self._counts_twice:
            warnings += ("The .win says spinors = true, so units.spin counts each spin twice.",)
        return Source(
            lambda: found.crystal,
            notes=found.notes,
            warnings=warnings,
            degeneracy_note=found.degeneracy_note,
            has_lattice=found.has_lattice,
            vacuum_axis=found.vacuum_axis,
        )

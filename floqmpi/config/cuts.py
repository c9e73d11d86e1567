"""The keys that every form of `model` takes: `supercell`, `cut`, `potential` and `disorder`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any

from pydantic import PlainValidator, field_validator

from floqmpi.config.source import Source
from floqmpi.errors import InputError
from floqmpi.model import cuts
from floqmpi.model.crystal import Crystal
from floqmpi.parsing import fields, quantities
from floqmpi.parsing.fields import Real, Section, Wholes, naming
from floqmpi.parsing.functions import UserFunction
from floqmpi.parsing.swept import Swept


def _nested(value: object) -> Any:
    """A whole number, or lists of them."""
    return list(map(_nested, value)) if isinstance(value, list) else quantities.whole_number(value)


Steps = Annotated[Any, PlainValidator(_nested)]


class Cut(Section):
    """`{along: 1, cells: 40}` or `{keep: [1, 1], cells: 40}`"""

    cells: Annotated[Wholes, fields.POSITIVE]
    along: Steps = None
    keep: Steps = None
    termination: fields.Ratios | None = None
    top: fields.Ratios | None = None


class Disorder(Section):
    """`{strength: 0.5, seed: 1}`"""

    shorthand = "strength"
    strength: Annotated[fields.Energies, fields.NOT_NEGATIVE]
    seed: Annotated[Wholes, fields.NOT_NEGATIVE] = fields.fixed(0)


class Potential(Section):
    """An energy for each orbital, or `file.py:function` of their centres."""

    onsite: list[Real] | None = None
    python: UserFunction | None = None

    @classmethod
    def expand(cls, value: object) -> object:
        if isinstance(value, Mapping):
            return value
        return {"onsite" if isinstance(value, list) else "python": value}

    @field_validator("python")
    @classmethod
    def _is_in_a_file(cls, function: UserFunction | None) -> UserFunction | None:
        if function and not function.path:
            raise InputError("give a list of energies, or a function as file.py:function")
        return function


class Shaped(Section):
    """What is done to a model once it is built, in the order of these keys."""

    supercell: Steps = None
    cut: Cut | None = None
    potential: Potential | None = None
    disorder: Disorder | None = None

    def shaped(self, source: Source) -> Source:
        """The source of the crystals with all that done to them."""
        if self.supercell is None and not (self.cut or self.potential or self.disorder):
            return source
        own = {f"cut.{key}": x for key, x in self.cut or () if isinstance(x, Swept)}
        if self.disorder:
            own |= {
                "disorder.strength": self.disorder.strength,
                "disorder.seed": self.disorder.seed,
            }
        # Whether a termination is valid depends on the model's parameters.
        ours = source.ours and not (self.potential or (self.cut and self.cut.termination))
        return replace(source, shape=self._shape, shape_parameters=own, ours=ours)

    def _shape(self, crystal: Crystal, chosen: dict[str, Any]) -> Crystal:
        if self.supercell is not None:
            with naming("supercell"):
                crystal = cuts.supercell(crystal, self.supercell)
        if self.cut:
            with naming("cut"):
                ends = {key: chosen.get(f"cut.{key}") for key in ("termination", "top")}
                directions = self.cut.along, self.cut.keep
                crystal = cuts.cut(crystal, chosen["cut.cells"], *directions, **ends)
        if given := self.potential:
            if (given.onsite is None) == (given.python is None):
                raise InputError("potential: needs either a list of energies or file.py:function")
            crystal = cuts.add_onsite(
                crystal, given.python.guarded if given.python else given.onsite
            )
        if self.disorder:
            strength, seed = chosen["disorder.strength"], chosen["disorder.seed"]
            crystal = cuts.add_onsite(crystal, None, strength, seed)
        return crystal

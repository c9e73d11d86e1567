"""Where a sweep keeps its files."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from floqmpi.errors import InputError


@dataclass(frozen=True)
class Layout:
    """The files of the sweep that ends in `output`.

    Snakemake deletes a rule's outputs before it runs the rule. So the outputs that it knows are
    empty markers, and the points, the result and the figures are never at its mercy.
    """

    output: Path

    def check(self) -> None:
        """Refuse an output that the workflow could not write."""
        if self.output.is_dir():
            raise InputError(f"{self.output} is a folder; the output is a file, such as result.h5")
        if {"{", "}"} & set(str(self.output)):
            raise InputError(f"{self.output}: Snakemake reads braces in a path as wildcards")

    @property
    def figures(self) -> Path:
        return self.output.with_name(f"{self.output.stem}-figures")

    @property
    def folder(self) -> Path:
        return self.output.with_name(f"{self.output.name}.sweep")

    @property
    def parts(self) -> Path:
        return self.folder / "points"

    @property
    def config(self) -> Path:
        """The config as it was when the sweep started, which is what the jobs read."""
        return self.folder / "config.json"

    @property
    def plan(self) -> Path:
        return self.folder / "plan.json"

    @property
    def logs(self) -> Path:
        return self.folder / "logs"

    @property
    def markers(self) -> Path:
        return self.folder / "done"

    @property
    def collected(self) -> Path:
        return self.markers / "collected"

    @property
    def drawn(self) -> Path:
        return self.markers / "drawn"

    def computed(self, job: str) -> Path:
        return self.markers / f"points-{job}"

"""Where a sweep keeps its files."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Layout:
    """The files of the sweep that ends in `output`. All but the figures are in `folder`.

    Snakemake deletes a rule's outputs before it runs the rule. So the outputs that it knows are
    only markers, and the points, the result and the figures are never at its mercy.
    """

    output: Path
    folder: Path

    @classmethod
    def of(cls, output: Path) -> Layout:
        """The layout with its folder beside the output."""
        output = output.absolute()
        return cls(output, Path(f"{output}.sweep"))

    @property
    def figures(self) -> Path:
        return self.output.with_name(f"{self.output.stem}-figures")

    @property
    def parts(self) -> Path:
        return self.folder / "points"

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

    def existing_markers(self) -> list[Path]:
        """The markers on disk, without any other file that lies among them."""
        named = re.compile(r"collected|drawn|(leg|points)-\d+-\d+(\.\d+)?")
        return [path for path in self.markers.glob("*") if named.fullmatch(path.name)]

    def ended(self, leg: str) -> Path:
        """The marker of one leg of a job. It is empty unless that leg ran out of time."""
        return self.markers / f"leg-{leg}"

    def computed(self, job: str) -> Path:
        """The marker of a job whose last leg has ended."""
        return self.markers / f"points-{job}"

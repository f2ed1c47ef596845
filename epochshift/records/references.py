"""What records are held against: the suites, grids and control marks that a recipe names."""

from dataclasses import dataclass

from epochshift.records import control
from epochshift.records.grids import DistortionGrid, Geoid
from epochshift.settings.recipe import Recipe
from epochshift.validation.suites import Suite, parse_suite


@dataclass(frozen=True)
class References:
    records_suite: Suite
    # These judge the transformed rows: ours, then the user's if there is one.
    result_suites: tuple[Suite, ...]
    geoid: Geoid | None = None
    distortion: DistortionGrid | None = None
    marks: control.Marks | None = None
    notes: tuple[str, ...] = ()


def open_references(recipe: Recipe) -> References:
    """All but the marks, which are records themselves: see `control_marks`."""
    files, settings = recipe.attachments, recipe.settings
    suites = {
        role: parse_suite(files[role].name, files[role].read(), custom=role == "suite")
        for role in ("records", "results", "suite")
        if role in files
    }
    geoid = Geoid(files["geoid"], settings.target) if "geoid" in files else None
    notes = []
    if geoid and not geoid.is_identified:
        notes.append(
            f"The geoid file does not say which it is; it was taken to suit {settings.target}."
        )
    return References(
        records_suite=suites.pop("records"),
        result_suites=tuple(suites.values()),
        geoid=geoid,
        distortion=DistortionGrid(files["distortion_grid"]) if settings.distortion_grid else None,
        notes=tuple(notes),
    )

"""Opens and checks the files that a recipe names: its suites, grids and control marks."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from epochshift.arrowtools import floats_of
from epochshift.errors import SettingsError
from epochshift.geodesy.area import distance_from
from epochshift.geodesy.engine import to_cartesian
from epochshift.geodesy.positions import Geographic
from epochshift.ingest.job import Job
from epochshift.records import control
from epochshift.records.grids import DistortionGrid, Geoid
from epochshift.settings.recipe import Recipe
from epochshift.validation.suites import Suite, parse_suite

# `stream.process`, which needs this module and so cannot be imported by it.
_Stream = Callable[[list[Job]], Iterable[tuple[Any, Any]]]


@dataclass(frozen=True)
class Equipment:
    records_suite: Suite
    # These judge the transformed rows: ours, then the user's if there is one.
    result_suites: tuple[Suite, ...]
    geoid: Geoid | None = None
    distortion: DistortionGrid | None = None
    marks: control.Marks | None = None
    notes: tuple[str, ...] = ()


def equip(recipe: Recipe, process: _Stream) -> Equipment:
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
    return Equipment(
        records_suite=suites.pop("records"),
        result_suites=tuple(suites.values()),
        geoid=geoid,
        distortion=DistortionGrid(files["distortion_grid"]) if settings.distortion_grid else None,
        marks=_control_marks(recipe, process, notes) if "control" in files else None,
        notes=tuple(notes),
    )


def _control_marks(recipe: Recipe, process: _Stream, notes: list[str]) -> control.Marks:
    """The control file goes through the same stream as any input, under its own datum."""
    file, settings = recipe.attachments["control"], recipe.settings
    values = {"target": settings.target, "datum": settings.control_datum}
    own_recipe = Recipe.from_values(values | {"input_zone": settings.input_zone})
    accepted, problems = [], []
    for reading, batch in process(
        [Job("control", file.name, file.sha256, 0, own_recipe, file.open)]
    ):
        if reading.error is not None:
            raise SettingsError(f"The control file {file.name} cannot be read. {reading.error}")
        if batch is not None:
            accepted.append(batch.accepted.select(["station", "latitude", "longitude"]))
            problems += batch.rejected["message"].to_pylist()
    table = pa.concat_batches(accepted).drop_null()
    if not len(table):
        problem = (
            problems[0].replace("--datum", "--control-datum") if problems else "None is named."
        )
        raise SettingsError(f"The control file {file.name} has no usable mark. {problem}")
    if problems:
        notes.append(f"{len(problems)} of the control file's marks are unusable. {problems[0]}")

    names = control.mark_names(table["station"])
    latitude, longitude = floats_of(table["latitude"]), floats_of(table["longitude"])
    points = to_cartesian(Geographic(latitude, longitude, np.zeros(len(table))))
    codes = names.dictionary_encode().indices.to_numpy()
    firsts = np.unique(codes, return_index=True)[1][codes]
    apart = distance_from((latitude[firsts], longitude[firsts]), Geographic(latitude, longitude))
    if apart.max() > settings.control_tolerance:
        raise SettingsError(
            f"The control file {file.name} has two positions for {names[int(apart.argmax())]}. "
            "Keep one."
        )
    return control.Marks(names, points)

"""What the log says of a load, a retraction and a hold. They are tuples, which load quickly."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple, NotRequired, TypedDict

from epochshift.lake import layout
from epochshift.lineage_types import AttachedFile, Lineage
from epochshift.records.schema import Kind
from epochshift.settings.recipe import choices_of, engine_of, release_of
from epochshift.storage.digests import Json

# In a hold's message, this parts the finding from the choices. Logs store it: never reword it.
NO_ROW_CHANGED = " No row has changed."
ERASED_GROWTH = "erased file grew"

# Where a setting came from: the settings file, or the table in it that is for this one file; the
# command, for a file or a folder that it named; or the command, for a whole source.
Origin = Literal["settings", "own table", "named file", "named folder", "command"]
# By each setting's name. One that an earlier release recorded is absent, as it did not say.
Origins = tuple[tuple[str, Origin], ...]


class Output(NamedTuple):
    # The file's path while its load is current.
    path: str
    sha256: str
    # None if the file was already missing when the log first named it.
    size: int | None

    @property
    def folder(self) -> str:
        return self.path.split("/", 1)[0]


class Overruled(NamedTuple):
    """An input and settings whose load a restore displaced, so that a run must not load them."""

    source: str
    file: str
    sha256: str
    choices: str


class StoredLoad(NamedTuple):
    """A load that has rows, or a failed one, which has only rejects."""

    load_id: str
    source: str
    file: str
    sha256: str
    size: int
    # Digests of its recipe (`choices_of`, `engine_of`), and the last release to make or check it.
    choices: str
    engine: str
    checked_by: str
    appended: bool
    accepted: int
    rejected: int
    rejects: Output
    coordinates: Output | None
    # The load's fingerprint. A load from format 1 whose files were damaged has none.
    values: str = ""
    record_sample: str = ""
    key_sample: str = ""
    # The stem of the paths under `pending/` at which the load's files were written.
    staged_as: str = ""
    # For a restored load: the inputs and settings that must not replace it again.
    overrules: tuple[Overruled, ...] = ()
    origins: Origins = ()

    @classmethod
    def of_lineage(
        cls, lineage: Lineage, rejects: Output, coordinates: Output | None
    ) -> "StoredLoad":
        engine = engine_of(lineage)
        return cls(
            *(lineage["load_id"], lineage["source"], lineage["file"]),
            *(lineage["sha256"], lineage["size"]),
            choices=choices_of(lineage),
            engine=engine,
            checked_by=release_of(engine, lineage["software"]["epochshift"]),
            appended=lineage["on_change"] == "append",
            accepted=lineage["counts"]["accepted"] if coordinates else 0,
            rejected=lineage["counts"]["rejected"],
            rejects=rejects,
            coordinates=coordinates,
        )

    @classmethod
    def from_json(cls, fields: Json) -> "StoredLoad":
        coordinates = fields["coordinates"]
        nested = {
            "rejects": Output(*fields["rejects"]),
            "coordinates": coordinates and Output(*coordinates),
            "overrules": tuple(Overruled(*each) for each in fields["overrules"]),
            "origins": tuple(map(tuple, fields.get("origins", ()))),
        }
        return cls(**fields | nested)

    @property
    def failed(self) -> bool:
        return self.coordinates is None

    @property
    def outputs(self) -> tuple[Output, ...]:
        return (self.rejects, self.coordinates) if self.coordinates else (self.rejects,)

    @property
    def path(self) -> str:
        """The path of the load's coordinates, or of its rejects if it failed."""
        return self.outputs[-1].path

    @property
    def key(self) -> str:
        return self.path.rsplit("/", 1)[-1].removesuffix(".parquet")

    def output(self, kind: Kind) -> Output:
        return self.rejects if kind == "rejected" else self.outputs[-1]

    def row_count(self, kind: Kind) -> int:
        return self.accepted if kind == "accepted" else self.rejected

    def pending_path(self, output: Output) -> str:
        return f"{self.staged_as}.{output.folder}"

    def superseded_path(self, output: Output) -> str:
        name = f"{self.load_id}-{output.sha256[:16]}.parquet"
        return f"{layout.SUPERSEDED}/{output.folder}/{self.source}/{name}"

    def as_remade(self, digests: Mapping[str, str]) -> "StoredLoad":
        """The load with the digests that a repair gave its files, whose sizes are then unknown."""

        def now(output: Output) -> Output:
            new = digests.get(output.sha256)
            return output if new is None else Output(output.path, new, None)

        return self._replace(
            rejects=now(self.rejects), coordinates=self.coordinates and now(self.coordinates)
        )

    def under_key(self, key: str) -> "StoredLoad":
        """The load with its files named by `key`. A failed load's file is always named alike."""
        if self.coordinates is None:
            path = layout.failed_file(self.source, self.file)
            return self._replace(rejects=self.rejects._replace(path=path))
        return self._replace(
            rejects=self.rejects._replace(path=layout.rejected_file(self.source, key)),
            coordinates=self.coordinates._replace(path=layout.coordinates_file(self.source, key)),
        )


class HeldRecipe(TypedDict):
    settings: Json
    attachments: dict[str, AttachedFile]
    on_change: str
    hold_doubtful: NotRequired[bool]


class Circumstances(TypedDict):
    """What the settings file and the inbox said of a held file. `Job` describes each."""

    lost_sources: list[str]
    is_configured: bool
    is_unsourced: bool
    is_rotated: bool
    is_split: bool
    name_by_hand: str | None
    origins: dict[str, Origin]


class Retraction(NamedTuple):
    source: str
    sha256: str
    # Empty if the content is retracted; otherwise only the attempt with these choices is.
    choices: str
    file: str
    size: int
    load_id: str
    # What was retracted. "growth" is a hold on a retracted file that grew.
    of: Literal["load", "failure", "hold", "growth"]

    @property
    def key(self) -> tuple[str, str, str]:
        return self.source, self.sha256, self.choices


class Hold(NamedTuple):
    """A held file, which waits for a person's decision. Its bytes are in the archive."""

    load_id: str
    source: str
    file: str
    sha256: str
    size: int
    choices: str
    cause: str
    message: str
    run_id: str
    # Its settings, with `on_change`, and its attachments. Format 2 did not record them.
    recipe: HeldRecipe | None = None
    # The current load that it seems to be a newer form of.
    in_place_of: str | None = None
    # The rest came with format 4. The loads that it would displace, each with its bytes' digest,
    # and the digests of the others that its doubts are about.
    displaces: dict[str, str] | None = None
    doubts_about: Sequence[str] = ()
    # The digest of another load's bytes, if that load has all of its records, and more.
    outdone_by: str = ""
    # Its accepted rows, and a sample of their keys.
    rows: int = 0
    key_sample: str = ""
    circumstances: Circumstances | None = None

    @property
    def is_refused(self) -> bool:
        """Whether it starts with erased bytes. Then it is not archived, and counts as failed."""
        return self.cause == ERASED_GROWTH


class Erasure(NamedTuple):
    """Bytes that have been removed from the lake, and never load again."""

    sha256: str
    source: str
    file: str
    load_id: str
    # Every load that was made of them.
    loads: list[str]
    # Each source and name that its file has had.
    names: Sequence[Sequence[str]] = ()
    # True if they could not be read, and yet were more than a header.
    had_unread_records: bool = False

"""What is public has to work for ever. Lines of surface.txt are added, never changed or removed."""

import ast
import inspect
from pathlib import Path

import typer

import epochshift as es
import epochshift.airflow
from epochshift.audit.integrity import Fault
from epochshift.audit.verifying import Verification
from epochshift.cli import app
from epochshift.codes import FLAGS, REASONS
from epochshift.conversion.result import Conversion
from epochshift.export.rows import Exported
from epochshift.geodesy.mga import GridFactors
from epochshift.geodesy.propagation import Velocity
from epochshift.geodesy.route import Route
from epochshift.geodesy.transformation import Result
from epochshift.geodesy.uncertainty import Uncertainty
from epochshift.ingest.summary import RunSummary
from epochshift.inputs.outcomes import Outcome
from epochshift.lake_handle import LakeHandle
from epochshift.monitoring.deciding import Decided
from epochshift.readers.registry import FORMATS
from epochshift.records.dataframe import Frames
from epochshift.records.schema import COORDINATE_SCHEMA, REJECTED_SCHEMA
from epochshift.revise.dry_run import DryRun, Movement
from epochshift.revise.prune import Pruned
from epochshift.settings.keywords import SettingKeywords
from epochshift.settings.project import CONFIG_VARIABLE, SOURCE_KEYS, TOP_LEVEL_KEYS
from epochshift.settings.schema import POINT_FILES, Settings
from epochshift.validation.importing import ENTRY_POINTS, MODULES_VARIABLE
from epochshift.warehouse.syncing import Refreshed
from tests.support.project import ROOT

RESULTS = (
    *(Result, Route, Uncertainty, Velocity, GridFactors, Frames, RunSummary, Outcome),
    *(LakeHandle, Verification, Fault, Exported, Refreshed, DryRun, Movement, Conversion),
    *(Decided, Pruned),
)


def arguments(name, function):
    for place, p in enumerate(inspect.signature(function).parameters.values()):
        position = f"at {place}" if p.kind == p.POSITIONAL_OR_KEYWORD else p.kind.description
        default = "" if p.default is p.empty else f" = {p.default!r}"
        yield "argument", f"{name} {p.name} ({position}){default}"


def provider_names():
    """Read from the source, since importing Airflow would make it a home folder."""
    for path in (ROOT / "epochshift/airflow").glob("*.py"):
        for node in ast.parse(path.read_text()).body:
            if getattr(node, "name", None) in (*epochshift.airflow.__all__, "ProjectOperator"):
                start = next((n for n in node.body if getattr(n, "name", "") == "__init__"), node)
                for argument in (*start.args.args, *start.args.kwonlyargs):
                    if argument.arg != "self":
                        yield "airflow", f"{node.name} {argument.arg}"


def python_names():
    for name in es.__all__:
        thing = getattr(es, name)
        if inspect.isclass(thing) and issubclass(thing, Exception):
            yield "error", f"{name}({thing.__base__.__name__})"
            continue
        yield from arguments(name, thing)
    for name, method in vars(LakeHandle).items():
        if inspect.isfunction(method) and name[0] != "_":
            yield from list(arguments(f"LakeHandle.{name}", method))[1:]
    for kind in RESULTS:
        names = getattr(kind, "_fields", None) or getattr(kind, "__dataclass_fields__", ())
        names = [
            *names,
            *(
                n
                for n, v in inspect.getmembers(kind)
                if isinstance(v, property) or inspect.isfunction(v)
            ),
        ]
        yield from (("attribute", f"{kind.__name__}.{n}") for n in names if n[0] != "_")


def commands():
    settings = {f"--{name.replace('_', '-')}" for name in Settings.model_fields}
    for name, command in typer.main.get_command(app).commands.items():
        words = [word for parameter in command.params for word in parameter.opts]
        if settings <= set(words):
            words = ["and every setting", *(word for word in words if word not in settings)]
        yield from (("command", f"{name} {word}") for word in words)


def stored_names():
    yield from (("key", key) for key in (*TOP_LEVEL_KEYS, *SOURCE_KEYS))
    yield from (
        ("setting", f"{n} = {field.default!r}") for n, field in Settings.model_fields.items()
    )
    for kind, schema in (("coordinates", COORDINATE_SCHEMA), ("rejected", REJECTED_SCHEMA)):
        yield from ((kind, f"{field.name} {field.type}") for field in schema)
    yield from (("reason", code) for code in REASONS)
    yield from (("flag", code) for code in FLAGS)


def other_names():
    yield from (("format", known.name) for known in FORMATS)
    yield from (("layout", name) for name in POINT_FILES)
    yield from (("variable", name) for name in (CONFIG_VARIABLE, MODULES_VARIABLE))
    yield "entry point", ENTRY_POINTS


def surface():
    return [
        f"{kind}: {name}"
        for part in (python_names, provider_names, commands, stored_names, other_names)
        for kind, name in part()
    ]


def test_the_public_surface_is_as_promised():
    promised = set((Path(__file__).parent / "surface.txt").read_text().splitlines())
    assert promised - set(surface()) == set(), "a promise is broken"
    assert set(surface()) - promised == set(), "if these are meant to be public, add them"


def test_an_editor_sees_every_setting():
    assert SettingKeywords.__annotations__.keys() == Settings.model_fields.keys()


def test_each_public_functions_docstring_names_its_arguments():
    methods = (x for name, x in vars(LakeHandle).items() if not name.startswith("_"))
    functions = filter(inspect.isfunction, [*(getattr(es, name) for name in es.__all__), *methods])
    unnamed = [
        (function.__name__, name)
        for function in functions
        for name in inspect.signature(function).parameters
        if name != "self" and f"`{name}`" not in function.__doc__
    ]
    assert unnamed == []

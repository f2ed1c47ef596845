"""Settles each record's datum and epoch, and where each came from. It never guesses."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from epochshift.arrowtools import floats_of, mask_of, present
from epochshift.geodesy.arrays import Floats, Integers, Mask
from epochshift.geodesy.epochs import decimal_years
from epochshift.geodesy.frames import FRAMES, WGS84, Frame, find_frame, realise_wgs84
from epochshift.settings.schema import Settings

ORIGINS = ("file", "declared", "base", "observed", "inferred")
FILE, DECLARED, BASE, OBSERVED, INFERRED = range(len(ORIGINS))
NO_FRAME = -1

# The last entry serves NO_FRAME.
_FIXED_EPOCHS = np.array([frame.fixed_epoch or np.nan for frame in FRAMES] + [np.nan])
_BASES = np.array([frame.base for frame in FRAMES])


@dataclass(frozen=True)
class Datums:
    # Indices into FRAMES, or NO_FRAME.
    frames: Integers
    # A frame's name, or the text that names none, or null.
    names: pa.DictionaryArray
    datum_origins: Integers
    # NaN where there is none, and infinity where it is unreadable.
    epochs: Floats
    epoch_origins: Integers
    is_static: Mask
    agrees: Mask
    base_known: Mask
    # The zone that a name such as EPSG:28355 implies, or 0.
    zones: Integers


class _Ruling(NamedTuple):
    frame: Frame | None
    origin: int
    zone: int | None = None
    # The file's text, if it names no frame.
    unknown: str | None = None
    conflicts: bool = False
    base_known: bool = True


def resolve_datums(batch: pa.RecordBatch, settings: Settings) -> Datums:
    labels, codes = _labels(batch)
    differential = np.zeros(len(batch), bool)
    if "differential" in batch.schema.names:
        differential = mask_of(batch["differential"])
    # One ruling for each label, alone and on a differential row.
    rulings = [_rule(label, on_base, settings) for label in labels for on_base in (False, True)]
    which = codes * 2 + differential

    def by_row(values: list[int] | list[bool], dtype: type = np.int8) -> np.ndarray:
        if len(set(values)) == 1:
            return np.full(len(batch), values[0], dtype)
        return np.array(values, dtype).take(which)

    frames = by_row([FRAMES.index(r.frame) if r.frame else NO_FRAME for r in rulings])
    origins = by_row([ruling.origin for ruling in rulings])
    base_known = by_row([ruling.base_known for ruling in rulings], bool)
    epochs, epoch_origins = _epochs(batch, settings, differential & base_known, origins == BASE)

    agrees = ~by_row([ruling.conflicts for ruling in rulings], bool)
    bare = (frames == FRAMES.index(WGS84)) & np.isfinite(epochs) & base_known
    if bare.any():
        frames = np.where(bare, realise_wgs84(frames, epochs), frames)
        origins = np.where(bare, np.int8(INFERRED), origins)
    if settings.datum == WGS84.name and not agrees.all():  # it may be the frame of that date
        in_force = realise_wgs84(np.full_like(frames, FRAMES.index(WGS84)), epochs)
        agrees |= _BASES[in_force] == _BASES[frames]

    is_static = by_row([bool(r.frame and r.frame.is_static) for r in rulings], bool)
    if is_static.any():
        epochs = np.where(is_static, _FIXED_EPOCHS[frames], epochs)
        epoch_origins = np.where(is_static, np.int8(INFERRED), epoch_origins)
    return Datums(
        frames=frames,
        names=_names(frames, rulings, which),
        datum_origins=origins,
        epochs=epochs,
        epoch_origins=epoch_origins,
        is_static=is_static,
        agrees=agrees,
        base_known=base_known,
        zones=by_row([ruling.zone or 0 for ruling in rulings]),
    )


def _labels(batch: pa.RecordBatch) -> tuple[list[str], Integers]:
    if "datum" not in batch.schema.names:
        return [""], np.zeros(len(batch), np.int32)
    column = batch["datum"]
    labels = [(label or "").strip() for label in column.dictionary.to_pylist()]
    if column.null_count:
        return [*labels, ""], column.indices.fill_null(len(labels)).to_numpy()
    return labels, column.indices.to_numpy()


def _rule(label: str, differential: bool, settings: Settings) -> _Ruling:
    # A compound name, such as "GDA2020 / MGA zone 55 + AHD height", starts with the frame.
    stated, stated_zone = find_frame(label.split("+")[0])
    declared, declared_zone = find_frame(settings.datum or "")
    zone = stated_zone or declared_zone
    if settings.override_datum:
        return _Ruling(declared, DECLARED, zone)
    if label and stated is None:
        return _Ruling(None, FILE, unknown=label)
    if stated is not None and stated != WGS84:
        return _Ruling(
            stated, FILE, zone, conflicts=bool(declared and declared.base != stated.base)
        )
    if differential:
        base, base_zone = find_frame(settings.base_datum or "")
        if base is None:
            return _Ruling(WGS84, FILE, zone, base_known=False)
        return _Ruling(base, BASE, stated_zone or base_zone)
    return _Ruling(declared, DECLARED, zone) if declared else _Ruling(stated, FILE, zone)


def _epochs(
    batch: pa.RecordBatch, settings: Settings, differential: Mask, datum_from_base: Mask
) -> tuple[Floats, Integers]:
    """Each record's epoch is the first that it has, in the order of the calls below."""
    count, names = len(batch), batch.schema.names
    epochs, origins = np.full(count, np.nan), np.zeros(count, np.int8)
    wanting = np.ones(count, bool)

    def offer(values: Floats | float, origin: int, to: Mask = wanting) -> None:
        taken = wanting & to & ~np.isnan(np.broadcast_to(values, count))
        np.putmask(epochs, taken, values)
        np.putmask(origins, taken, origin)
        np.logical_xor(wanting, taken, out=wanting)

    if settings.base_epoch is not None:
        offer(settings.base_epoch, BASE, differential)
    wanting &= ~datum_from_base
    if "bad_epoch" in names:
        offer(np.inf, FILE, present(batch["bad_epoch"]))
    if "epoch" in names:
        offer(floats_of(batch["epoch"]), FILE)
    if settings.epoch is not None:
        offer(settings.epoch, DECLARED)
    # A differential position holds at its base's epoch, whenever it was observed.
    wanting &= ~differential
    if "bad_time" in names:
        offer(np.inf, OBSERVED, present(batch["bad_time"]))
    if "observed_at" in names and wanting.any():
        offer(decimal_years(batch["observed_at"].to_numpy(zero_copy_only=False)), OBSERVED)
    return epochs, origins


def _names(frames: Integers, rulings: list[_Ruling], which: Integers) -> pa.DictionaryArray:
    names = [frame.name for frame in FRAMES]
    if (frames != NO_FRAME).all():
        return pa.DictionaryArray.from_arrays(frames, pa.array(names), safe=False)
    unknown = {text: None for ruling in rulings if (text := ruling.unknown)}
    places = {text: len(names) + place for place, text in enumerate(unknown)}
    others = np.array([places.get(r.unknown or "", NO_FRAME) for r in rulings], np.int32)
    codes = np.where(frames == NO_FRAME, others.take(which), frames)
    return pa.DictionaryArray.from_arrays(
        pa.array(codes, mask=codes == NO_FRAME), pa.array([*names, *unknown])
    )

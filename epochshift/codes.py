"""Why a record is rejected, and what an accepted one is warned of. Each code has its cure."""

REASONS = {
    "malformed_record": "Mend the line so that it has the same fields as the others.",
    "no_fix": "The receiver had no position at that moment; there is nothing to load.",
    "missing_datum": "If you know the frame, declare it: for ITRF2020, add --datum ITRF2020.",
    "unknown_datum": (
        "Write a full name such as ITRF2020, IGS20 or GDA94, or add --datum with --override-datum."
    ),
    "datum_conflict": "Drop --datum, or add --override-datum if the file's label is wrong.",
    "base_datum_unknown": (
        "A differential position is in its base station's datum: for GDA2020, add "
        "--base-datum GDA2020."
    ),
    "missing_epoch": (
        "Add an epoch or date column, or declare one such as --epoch 2026.5 (--base-epoch for "
        "differential rows)."
    ),
    "invalid_epoch": "Write a decimal year or a date between 1985 and 2050.",
    "missing_coordinates": "Fill in the coordinates, or name their columns with --columns.",
    "invalid_coordinates": "Correct the value; check its units, its column and --angles.",
    "ambiguous_angles": "Say which with --angles degrees, packed-dms or packed-dm.",
    "outside_area": "Check the signs and the zone. Points off the Australian plate cannot load.",
    "beyond_block_radius": "Drop --velocity to have one computed for each point.",
    "missing_velocity": "Give vx, vy and vz in m/yr, or choose another --method.",
    "outside_grid": "Supply a grid file that covers the point, or load it without the grid.",
    "custom_expectation": "Correct the record, or change your suite.",
}

FLAGS = {
    "epoch_extrapolated": (
        "The epoch is outside the span for which the parameters are trusted. For ITRF2005 and "
        "older frames, --model EPSG:9682 (EPSG:8049 for GDA2020) is better."
    ),
    "deforming_zone": "Earthquakes move this island by 1 to 3 cm, which no plate model follows.",
    "height_type_assumed": "The height was taken as ellipsoidal. Confirm it with --height-type.",
    "height_type_unknown": "The height was left in attributes. Declare it with --height-type.",
    "date_order_assumed": "Dates were read day first. Confirm it with --date-order.",
    "angles_may_be_packed": "Angles were read as degrees but could be DDD.MMSS. Set --angles.",
    "unterminated_line": "The last line has no line end, so it may have been cut. Check it.",
    "control_mismatch": "The point is too far from its control mark. See the diagnosis.",
}

# While a batch is in the pipeline, each row's codes are bits of one integer.
REASON_BITS = {code: 1 << place for place, code in enumerate(REASONS)}
FLAG_BITS = {code: 1 << place for place, code in enumerate(FLAGS)}

"""Synthetic AUSPOS reports. Their GDA sections are a guess, as no Australian report was to hand."""

import io
import zlib

from pyproj import Transformer

from tests.support.known import P

_TO_XYZ = Transformer.from_pipeline("+proj=cart +ellps=GRS80")
# Degrees and whole minutes south and east. The user's station is P.
STATIONS = {"PEG1": (35, 18, 149, 6), "REF1": (34, 30, 148, 0), "1234": (36, 12, 147, 45)}
_FOOTER = [
    "AUSPOS 3.0 Job Number: # 1",
    "User: someone@sample.test",
    "{} \xa9Commonwealth of Australia",
    "(Geoscience Australia) 2026",
]


def xyz_of(name, up=0.0):
    south, south_minutes, east, east_minutes = STATIONS[name]
    return _TO_XYZ.transform(east + east_minutes / 60, -south - south_minutes / 60, P.height + up)


def pdf(pages, title="", packed=True):
    """Each page is a list of lines."""
    objects = [
        b"<</Type/Catalog/Pages 2 0 R>>",
        b"<</Type/Pages/Count %d/Kids[%s]>>"
        % (len(pages), b" ".join(b"%d 0 R" % (5 + 2 * n) for n in range(len(pages)))),
        b"<</Type/Font/Subtype/Type1/BaseFont/Helvetica/Encoding/WinAnsiEncoding>>",
        b"<</Title(%s)>>" % title.encode(),
    ]
    for lines in pages:
        shown = "".join(
            "({}) Tj T*\n".format(x.replace("(", r"\(").replace(")", r"\)")) for x in lines
        )
        drawing = f"BT /F 8 Tf 10 TL 30 800 Td\n{shown}ET".encode("cp1252")
        drawing, method = (
            (zlib.compress(drawing), b"/Filter/FlateDecode") if packed else (drawing, b"")
        )
        objects += [
            b"<</Type/Page/Parent 2 0 R/MediaBox[0 0 595 842]/Resources<</Font<</F 3 0 R>>>>"
            b"/Contents %d 0 R>>" % (len(objects) + 2),
            b"<</Length %d%s>>\nstream\n%s\nendstream" % (len(drawing), method, drawing),
        ]
    file, index = io.BytesIO(), b"0000000000 65535 f \n"
    file.write(b"%PDF-1.4\n")
    for number, content in enumerate(objects, 1):
        index += b"%010d 00000 n \n" % file.tell()
        file.write(b"%d 0 obj\n%s\nendobj\n" % (number, content))
    size = len(objects) + 1
    file.write(
        b"xref\n0 %d\n%strailer\n<</Size %d/Root 1 0 R/Info 4 0 R>>\nstartxref\n%d\n%%%%EOF\n"
        % (size, index, size, file.tell())
    )
    return file.getvalue()


def _section(number, frame, date):
    """Cells are parted by bars. GDA values are a metre higher, so that taking them would show."""
    is_itrf = frame.startswith("ITRF")
    up, dated = (0, f"|{date}") if is_itrf else (1, "")
    level = "Derived Above Geoid Height(m)" if is_itrf else "Derived AHD (m)"
    return [
        f"{number} Computed Coordinates, {frame}",
        "Users within Australia may want GDA94 or GDA2020, rather than ITRF2014.",
        f"{number}.1 Cartesian, {frame}",
        "Station|X (m)|Y (m)|Z (m)" + f"|{frame} @" * is_itrf,
        *("{}|{:.3f}|{:.3f}|{:.3f}{}".format(n, *xyz_of(n, up), dated) for n in STATIONS),
        f"{number}.2 Geodetic, GRS80 Ellipsoid, {frame}",
        f"Station|Latitude (DMS)|Longitude (DMS)|Ellipsoidal Height(m)|{level}",
        *(
            f"{n}|-{a} {b:02} 00.00000|{c} {d:02} 00.00000|{600 + up}.000|580.500"
            for n, (a, b, c, d) in STATIONS.items()
        ),
        f"{number}.3 {'UTM' if is_itrf else 'MGA'} Grid, GRS80 Ellipsoid, {frame}",
        *(f"{n}|690940.766|6091664.695|55|600.000|580.500" for n in STATIONS),
        f"{number}.4 Positional Uncertainty (95% C.L.) - Geodetic, {frame}",
        "Station|Longitude(East) (m)|Latitude(North) (m)|Ellipsoidal Height(Up) (m)",
        *(f"{n}|0.010|0.008|0.020" if is_itrf else f"{n}|0.100|0.080|0.200" for n in STATIONS),
    ]


def report(
    frames=("GDA2020", "GDA94", "ITRF2014"),
    date="01/01/2026",
    page_rows=40,
    cell_a_line=False,
    edit=str,
    packed=True,
):
    rows = [
        "1 User Data",
        "Station (s)|Submitted File|Antenna Type|Antenna Height (m)|Start Time|End Time",
        "PEG1|peg1.rnx|NONE NONE|1.500|2026/01/01 00:00:30|2026/01/01 05:59:30",
        "2 Processing Summary",
        "2026/01/01 00:00:30|PEG1|REF1 1234|IGS final",
        *(row for n, frame in enumerate(frames, 3) for row in _section(n, frame, date)),
        "7 Ambiguity Resolution - Per Baseline",
        "PEG1 - REF1|70.0 %|133.152",
    ]
    rows = edit("\n".join(rows)).split("\n")
    pages = [["AUSPOS GPS Processing Report"]]
    for start in range(0, len(rows), page_rows):
        text = "\n".join(rows[start : start + page_rows]).replace("|", "\n" if cell_a_line else " ")
        pages.append([*text.split("\n"), *(line.format(len(pages) + 1) for line in _FOOTER)])
    return pdf(pages, "AUSPOS Processing Report", packed)


def sinex_of_report(day=1, user_up=0.0):
    """The same solution, to more digits and with the time of day."""
    lines = [
        f" {3 * n + place + 1:5} STA{axis}   {name}  A    1 26:{day:03}:10800 m    2 {value:21.14E} 1.00000E-03\n"
        for n, name in enumerate(STATIONS)
        for place, (axis, value) in enumerate(
            zip("XYZ", xyz_of(name, user_up * (n == 0)), strict=True)
        )
    ]
    return (
        "%=SNX 2.01 XYZ 26:002:00000 IGS 26:001:00000 26:001:21600 P 00009 0 S\n"
        "+FILE/REFERENCE\n REFERENCE FRAME    ITRF2014\n-FILE/REFERENCE\n"
        f"+SOLUTION/ESTIMATE\n{''.join(lines)}-SOLUTION/ESTIMATE\n%ENDSNX\n"
    )

"""Synthetic files of every format. Each holds the point P at 2026-01-01T00:00:00 UTC."""

import io
from functools import reduce

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq

from tests.support.known import P_XYZ, SAME

X, Y, Z = P_XYZ


def estimate(index, kind, value, code="AAAA", point="A", solution=1, epoch="26:001:00000"):
    unit = "m/y" if kind.startswith("VEL") else "m"
    return f" {index:5} {kind:6} {code:4} {point:>2} {solution:4} {epoch} {unit:4} 2 {value:21.14E} 2.00000E-03\n"


def station(first=1, velocity=(), xyz=P_XYZ, **key):
    kinds = ("STAX", "STAY", "STAZ", "VELX", "VELY", "VELZ")
    pairs = enumerate(zip(kinds, (*xyz, *velocity), strict=False), first)
    return "".join(estimate(index, kind, value, **key) for index, (kind, value) in pairs)


def sinex(estimates=None, frame="ITRF2014", more=""):
    reference = f"+FILE/REFERENCE\n REFERENCE FRAME    {frame}\n-FILE/REFERENCE\n" if frame else ""
    return (
        f"%=SNX 2.02 SYN 26:100:00000 SYN 20:001:00000 26:099:00000 P 00003 2 S\n{reference}"
        f"+SOLUTION/ESTIMATE\n*INDEX TYPE\n{station() if estimates is None else estimates}"
        f"-SOLUTION/ESTIMATE\n{more}%ENDSNX\n"
    )


def matrix_block(covariance, triangle="L", form="COVA"):
    matrix = np.array(covariance, float)
    if form == "INFO":
        matrix = np.linalg.inv(matrix)
    elif form == "CORR":
        sigmas = np.sqrt(np.diag(matrix))
        matrix = matrix / np.outer(sigmas, sigmas)
        np.fill_diagonal(matrix, sigmas)
    title, lines = f"SOLUTION/MATRIX_ESTIMATE {triangle} {form}\n", ""
    for row in range(len(matrix)):
        first, end = (0, row + 1) if triangle == "L" else (row, len(matrix))
        for start in range(first, end, 3):
            values = " ".join(f"{v:21.14E}" for v in matrix[row, start : min(start + 3, end)])
            lines += f" {row + 1:5} {start + 1:5} {values}\n"
    return f"+{title}{lines}-{title}"


RTK_TAIL = "12   0.0100   0.0200   0.0300   0.0000   0.0000   0.0000   0.00    0.0\n"


def rtklib(qualities=(6,), columns="latitude(deg) longitude(deg) height(m)", position=None, top=""):
    top += "" if "% (" in top else "% (lat/lon/height=WGS84/ellipsoidal,Q=1:fix)\n"
    header = f"% program : synthetic\n{top}%  GPST  {columns}  Q  ns  sd1 sd2 sd3 sd4 sd5 sd6 age(s) ratio\n"
    position = position or "-35.300000000  149.100000000  600.0000"
    return header + "".join(f"2026/01/01 00:00:18.000 {position} {q} {RTK_TAIL}" for q in qualities)


def sentence(body):
    return f"${body}*{reduce(int.__xor__, body.encode()):02X}\r\n"


def gga(time="000000.00", quality=1):
    return sentence(f"GNGGA,{time},3518.0000,S,14906.0000,E,{quality},12,0.9,580.5,M,19.5,M,,")


def rmc(time="000000.00", date="010126"):
    return sentence(f"GNRMC,{time},A,3518.0000,S,14906.0000,E,0.0,0.0,{date},,,A")


def dna_line(kind, first, second, third, zone=""):
    return f"{'AAAA':20}FFF {kind}{first:>20}{second:>20}{third:>20}{zone:>3} a mark\n"


DNA_HEADER = "!#=DNA 3.01 STN    05.05.2026      ITRF2014    01.01.2026         1\n* comment\n"
DYNAML = f"""<?xml version="1.0"?>
<DnaXmlFormat type="Station File" referenceframe="ITRF2014" epoch="01.01.2026">
  <DnaStation>
    <Name>AAAA</Name><Constraints>FFF</Constraints><Type>XYZ</Type>
    <StationCoord><XAxis>{X}</XAxis><YAxis>{Y}</YAxis><Height>{Z}</Height></StationCoord>
  </DnaStation>
</DnaXmlFormat>
"""
CSRS_POS = """HDR GRP SYNTHETIC
NOTE: Estimated positions are at the epoch of data
DIR FRAME STN YEAR-MM-DD HR:MN:SS.SS SDLAT(95%) SDLON(95%) SDHGT(95%) LATDD LATMN LATSS LONDD LONMN LONSS HGT(m)
FWD IGS14 AAAA 2026-01-01 00:00:18.00 0.0196 0.0392 0.0588 -35 18 0.00000 149 6 0.00000 600.0000
"""
CSRS_SUM = f"""HDR GRP SYNTHETIC
MKR AAAA
POS CRD  SYST        EPOCH   A_PRIORI  ESTIMATED  DIFF SIGMA(95%) CORRELATIONS
POS   X IGS14 26:001:00000 {X - 5:.4f} {X} 5.0 0.0196  1.0000
POS   Y IGS14 26:001:00000 {Y - 5:.4f} {Y} 5.0 0.0196  0.1000  1.0000
POS   Z IGS14 26:001:00000 {Z - 5:.4f} {Z} 5.0 0.0196  0.2000  0.3000  1.0000
"""
_PBO_TOP = (
    "PBO Station Position Time Series. Reference Frame : IGS14\n4-character ID: AAAA\n"
    f"XYZ Reference position : {X + 9} {Y} {Z} (IGS14)\n"
)
_PBO_TAIL = f"{X} {Y} {Z} 0.01 0.01 0.01 0.0 0.0 0.0\n"
TENV3 = (
    "site YYMMMDD yyyy.yyyy __MJD sig_e(m) sig_n(m) sig_u(m) __corr_en __corr_eu __corr_nu "
    "_latitude(deg) _longitude(deg) __height(m)\n"
    "AAAA 26JAN01 2026.0014 61041 0.02 0.01 0.03 0.0 0.0 0.0 -35.3000000000 -210.9000000000 600.0\n"
)
BERNESE = f"""Synthetic solution                                               05-MAY-26 07:05
--------------------------------------------------------------------------------
LOCAL GEODETIC DATUM: IGS14             EPOCH: 2026-01-01 00:00:00

NUM  STATION NAME           X (M)          Y (M)          Z (M)     FLAG

  1  AAAA 50119M002   {X:15.5f}{Y:15.5f}{Z:15.5f}    A
"""
RULE = "-" * 80 + "\n"
ADJUSTED = {"Latitude": "-35.180000000", "Longitude": "149.060000000", "h(Ellipse)": "600.0000"}
ADJUSTED_XYZ = {"X": X, "Y": Y, "Z": Z, "SD(e)": "0.0200", "SD(n)": "0.0100", "SD(up)": "0.0300"}


def adjusted(columns=ADJUSTED | ADJUSTED_XYZ, name="AAAA"):
    header, row = (
        "".join(f"{cell:>15}" for cell in cells) for cells in (columns, columns.values())
    )
    return (
        f"\nAdjusted Coordinates\n{RULE}\n{'Station':20}Const{header}  Description\n{RULE}"
        f"{name:20}FFF  {row}  a  mark\n"
    )


def dynadjust(body=None, frame="ITRF2014", epoch="01.01.2026", top=""):
    return (
        f"{RULE}DYNADJUST COORDINATE OUTPUT FILE\n\n{'Reference frame:':35}{frame}\n"
        f"{'Epoch:':35}{epoch}\n{top}{RULE}{adjusted() if body is None else body}"
    )


def tags(**fields):
    return "".join(f"<{tag}>{text}</{tag}>" for tag, text in fields.items())


def jobxml(survey="Autonomous", method="GpsStaticObservation", record="", system="", east=SAME[0]):
    """The controller's clock is 11 hours ahead of UTC."""
    kind = tags(Name="AAAA", Code="PEG", SurveyMethod=survey)
    precision = tags(Horizontal=0.02 * 2**0.5, Vertical=0.03)
    angles = tags(Latitude=-35.3, Longitude=149.1, Height=600)
    grid = tags(North=SAME[1], East=east, Elevation=580.5)
    return f"""<?xml version="1.0"?>
<JOBFile jobName="synthetic">
<FieldBook><TimeZoneRecord><HoursToUTC>-11</HoursToUTC></TimeZoneRecord>
<PointRecord ID="1" TimeStamp="2026-01-01T11:00:00">{kind}{tags(Method=method, Precision=precision)}{record}</PointRecord>
</FieldBook><Reductions>
<Point>{tags(ID=1)}{kind}{tags(WGS84=angles, Grid=grid)}</Point>
</Reductions><Environment>{tags(CoordinateSystem=system)}</Environment>
</JOBFile>
"""


def shot(status="AUTONOMOUS", name="AAAA", antenna=602.1, east=SAME[0], level=600):
    return (
        f"GPS,PN{name},LA-35.180000000000,LN149.060000000000,EL{antenna},--peg, old\n"
        f"--GS,PN{name},N {SAME[1]},E {east},EL{level},--peg, old\n"
        f"--GT,PN{name},SW2399,ST345618000,EW2399,ET345618000\n"
        f"--HSDV:0.022, VSDV:0.030, STATUS:{status}, SATS:20, NSDV:0.010, ESDV:0.020\n"
    )


def rw5(shots=None, top="", unit=1, rod="LS,HR2.1000\n"):
    return (
        f"JB,NMsynthetic,DT01-01-2026,TM11:00:00\nMO,AD0,UN{unit},SF1.00000000,EC0,EO0.0,AU0\n"
        f"{top}{rod}{shot() if shots is None else shots}"
    )


def mrk(quality=16):
    return (
        "1\t345618.000000\t[2399]\t    -4,N\t   -15,E\t   194,V\t-35.30000000,Lat\t149.10000000,Lon"
        f"\t600.000,Ellh\t0.010000, 0.020000, 0.030000\t{quality},Q\n"
    )


def gpx(inside="<ele>580.5</ele><geoidheight>19.5</geoidheight>"):
    return (
        '<gpx xmlns="http://www.topografix.com/GPX/1/1"><time>2020-01-01T00:00:00Z</time>'
        f'<wpt lat="-35.3" lon="149.1">{inside}<time>2026-01-01T00:00:00Z</time><name>AAAA</name>'
        "</wpt></gpx>"
    )


CG_POINT = f'<CgPoint name="AAAA" code="PEG" ellipsoidHeight="600">{SAME[1]} {SAME[0]}</CgPoint>'


def landxml(points=CG_POINT, system='name="ITRF2014 zone 55 @2026.0"', units='linearUnit="meter"'):
    return (
        '<?xml version="1.0"?>\n<LandXML xmlns="http://www.landxml.org/schema/LandXML-1.2">\n'
        f'<Units><Metric {units}/></Units>\n<CgPoints name="marks">\n{points}\n</CgPoints>\n'
        f"<CoordinateSystem {system}/>\n</LandXML>\n"
    )


COLUMNS = ["station", "latitude", "longitude", "ellipsoidal height", "datum", "epoch"]
ROW = ["AAAA", -35.3, 149.1, 600.0, "ITRF2014", 2026.0]


def xlsx(**sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


def parquet():
    stream = io.BytesIO()
    pq.write_table(pa.table([[value] for value in ROW], COLUMNS), stream)
    return stream.getvalue()


# Each name starts with its format's. Under datum=ITRF2014 all give the same coordinates.
_TEXTS = {
    "sinex": sinex(more=matrix_block(np.eye(3) * 1e-4)),
    "csv": f'{",".join(COLUMNS)},note\n{",".join(map(str, ROW))},"two\nlines"\n',
    "csv aligned": "Point ID   Lat    Long    h(Ellipse)   Epoch\nAAAA       -35.3  149.1   600          2026\n",
    "rtklib": rtklib(),
    "rtklib xyz": rtklib(columns="x-ecef(m) y-ecef(m) z-ecef(m)", position=f"{X} {Y} {Z}"),
    "rtklib dms": rtklib(
        columns="latitude(d'\") longitude(d'\") height(m)",
        position="-35 18 00.00000  149 06 00.00000  600.0000",
    ),
    "rtklib baseline": rtklib(
        columns="e-baseline(m) n-baseline(m) u-baseline(m)",
        position="0.0000 0.0000 10.0000",
        top="% ref pos   :-35.300000000  149.100000000   590.0000\n",
    ),
    "rtklib emlid llh": f"2026/01/01 00:00:18.000 -35.300000000 149.100000000 600.0000 5 {RTK_TAIL}",
    "rtklib emlid xyz": f"2399 345618.000 {X} {Y} {Z} 5 {RTK_TAIL}",
    "pbo": f"{_PBO_TOP} 20260101 000000 61041.0000 {_PBO_TAIL}",
    "pbo ginan": f"{_PBO_TOP}*YYYY-MM-DDTHH X\n 2026-01-01T00:00:18.000 2026.0027 {_PBO_TAIL}",
    "csrs-sum": CSRS_SUM,
    "csrs-pos": CSRS_POS,
    "tenv3": TENV3,
    "bernese": BERNESE,
    "dna": DNA_HEADER + dna_line("LLh", "-35.18", "149.06", "600.0000"),
    "dynaml": DYNAML,
    "nmea": rmc() + gga(),
    "dynadjust": dynadjust(),
    "jobxml": jobxml(),
    "rw5": rw5(),
    "mrk": mrk(),
    "gpx": gpx(),
    "landxml": landxml(),
}
FILES = {name: text.encode() for name, text in _TEXTS.items()}
FILES |= {"xlsx": xlsx(marks=[["A title"], [], COLUMNS, ROW]), "parquet": parquet()}

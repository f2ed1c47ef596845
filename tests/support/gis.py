"""Synthetic GIS files. GDAL writes them, so the readers meet another program's output."""

import io
import warnings
import zipfile

import pyarrow as pa
import pyogrio
import shapely

P_WKT = "POINT (149.1 -35.3)"
P_WKT_Z = "POINT Z (149.1 -35.3 600)"
GRID_WKT = "POINT (690940.7665 6091664.6952)"
GRID_WKT_Z = "POINT Z (690940.7665 6091664.6952 600)"


def write_layer(path, shapes, crs, columns=None, layer="pegs", kind=None):
    """The extension chooses the format. A GeoPackage that exists gets another layer."""
    geometries = shapely.from_wkt([shapes] if isinstance(shapes, str) else shapes)
    first = next(shape for shape in geometries if shape is not None)
    columns = columns or {"name": [f"P{n}" for n in range(1, len(geometries) + 1)]}
    table = pa.table(columns | {"shape": shapely.to_wkb(geometries, flavor="iso")})
    with warnings.catch_warnings(action="ignore"):
        pyogrio.write_arrow(
            table,
            path,
            layer=layer,
            geometry_name="shape",
            geometry_type=kind or first.geom_type + " Z" * first.has_z,
            crs=crs,
            driver="KML" if path.suffix == ".kml" else None,
        )
    return path


def zipped(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return stream.getvalue()


def parts_of(shp):
    return {path.name: path.read_bytes() for path in sorted(shp.parent.glob(f"{shp.stem}.*"))}


def placemark(name, coordinates="149.1,-35.3,600", mode="absolute", more=""):
    mode = mode and f"<altitudeMode>{mode}</altitudeMode>"
    point = f"<Point>{mode}<coordinates>{coordinates}</coordinates></Point>"
    return f"<Placemark><name>{name}</name>{more}{point}</Placemark>\n"


def kml(*parts):
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2">\n'
        f"<Document>{''.join(parts)}</Document></kml>\n"
    )

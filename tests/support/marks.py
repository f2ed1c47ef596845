"""Synthetic observations of marks, as offsets in metres from one point in MGA2020 zone 55."""

import datetime as dt

import epochshift as es

EAST, NORTH, HEIGHT = 690000.0, 6090000.0, 600.0
HEADER = "station,zone,easting,northing,ellipsoidal_height,datum,observed_at"


def day(number, minutes=0):
    return (dt.datetime(2021, 1, 1, 2) + dt.timedelta(number, minutes=minutes)).isoformat() + "Z"


def row(when, east=0.0, north=0.0, up=0.0, name="A", more=""):
    """`when` is a day's number, a time as text, or None."""
    time = day(when) if isinstance(when, int | float) else when or ""
    place = f"{EAST + east:.5f},{NORTH + north:.5f},{'' if up is None else f'{HEIGHT + up:.5f}'}"
    return f"{name},55,{place},GDA2020,{time}{more}\n"


def rows(*lines, more=""):
    return f"{HEADER}{more}\n{''.join(lines)}"


def series(*easts, every=30):
    return [row(place * every, east) for place, east in enumerate(easts)]


class Agency:
    """A GDA2020 project with a folder for each source."""

    def __init__(self, project):
        self.project, self.sources, self.settings = project, {}, ""

    def deliver(self, files):
        """Loads files, each named as SOURCE/NAME, in one run."""
        for name, content in files.items():
            self.project.write(name, content if isinstance(content, str) else rows(*content))
            self.sources[name.split("/")[0]] = f'path = "inbox/{name.split("/")[0]}"'
        self.configure(self.settings)
        summary = es.run(config=self.project.folder)
        assert summary.ok, summary

    def configure(self, settings):
        self.settings = settings
        self.project.configure(f'target = "GDA2020"\n[marks]\n{settings}', **self.sources)

    def marks(self, **options):
        found = es.open_lake(config=self.project.folder).marks(**options)
        self.notes = found.attrs["notes"]
        offsets = {"east": found.easting - EAST, "up": found.ellipsoidal_height - HEIGHT}
        return found.assign(**offsets, codes=found["flags"].map(list))

    def mark(self, *lines, more=""):
        if lines:
            self.deliver({"gnss/a.csv": rows(*lines, more=more)})
        (found,) = self.marks().itertuples()
        return found

    def decide(self, *words, status=0):
        return self.project.configured("decide", *words, "--reason", "checked", status=status)

    def to_look_at(self):
        return [mark["name"] for mark in self.project.configured("status")["marks"]]

    def roles(self, name="A"):
        (mark,) = self.project.configured("explain", name)["marks"]
        return [each["role"] for each in mark["each_occupation"]]

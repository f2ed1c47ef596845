"""DynaML, the XML form of DynAdjust's station files. Entities are refused, never expanded."""

from collections.abc import Iterator
from typing import NoReturn
from xml.parsers import expat

import pyarrow as pa

from epochshift.errors import LoadError
from epochshift.parsing import limits
from epochshift.parsing.decoding import text_blocks
from epochshift.parsing.lines import Lines
from epochshift.parsing.numbers import clean_text
from epochshift.parsing.source import Source
from epochshift.readers.dna import read_stations
from epochshift.readers.records import Records

_FIELDS = {
    "Name": "name",
    "Constraints": "constraints",
    "Type": "type",
    "XAxis": "first",
    "YAxis": "second",
    "Height": "third",
    "HemisphereZone": "zone",
    "Description": "description",
}
_DEEPEST = 50


def recognises(head: str) -> bool:
    return head.lstrip().startswith("<") and "DnaXmlFormat" in head


def read(source: Source) -> Iterator[pa.RecordBatch]:
    stations = _Stations()
    size = 0
    try:
        for block in text_blocks(source, cut_after=b">"):
            size += len(block)
            limits.check_unpacked("XML file", size, size, limits.XML_BYTES)
            stations.feed(block)
            if stations.found:
                yield stations.drain()
        stations.parser.Parse(b"", True)
    except expat.ExpatError as error:
        raise LoadError(f"The XML is damaged or cut off ({error}). Export it again.") from None
    if stations.found:
        yield stations.drain()


class _Stations:
    def __init__(self) -> None:
        self.parser = expat.ParserCreate("utf-8")
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._text
        self.parser.EntityDeclHandler = self._refuse_entities
        self.parser.SkippedEntityHandler = self._refuse_entities
        self.found: list[tuple[int, str, dict[str, str]]] = []
        self._root: dict[str, str] = {}
        self._depth = 0
        self._words: list[str] = []
        # The station being read: its line, its first byte and its fields.
        self._open: tuple[int, int, dict[str, str]] | None = None
        # The bytes that a station's raw text may still be cut from, and where they start.
        self._window = b""
        self._window_start = 0

    def feed(self, block: bytes) -> None:
        kept = self._window[-limits.LINE_BYTES :]
        self._window_start += len(self._window) - len(kept)
        self._window = kept + block
        self.parser.Parse(block, False)

    def drain(self) -> pa.RecordBatch:
        numbers, texts, fields = zip(*self.found, strict=True)
        self.found = []
        records = Records(Lines.of(numbers, texts), may_be_cut=False)
        cells = {
            name: clean_text(pa.array([station.get(name) for station in fields], pa.string()))
            for name in _FIELDS.values()
        }
        read_stations(records, cells, self._root.get("referenceframe"), self._root.get("epoch"))
        return records.finish()

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        self._words = []
        if self._depth == 1:
            self._root = attributes
        elif self._depth > _DEEPEST:
            raise LoadError(f"The XML nests over {_DEEPEST} deep, the limit. It is not DynaML.")
        elif name == "DnaStation":
            self._open = (self.parser.CurrentLineNumber, self.parser.CurrentByteIndex, {})

    def _text(self, text: str) -> None:
        if self._open is not None:
            if self.parser.CurrentByteIndex - self._open[1] > limits.LINE_BYTES:
                raise LoadError("A station's XML is over 1 MiB, the limit. Check the file.")
            self._words.append(text)

    def _end(self, name: str) -> None:
        self._depth -= 1
        if self._open is None:
            return
        line, first_byte, fields = self._open
        if name in _FIELDS:
            fields.setdefault(_FIELDS[name], "".join(self._words))
        elif name == "DnaStation":
            start = max(first_byte - self._window_start, 0)
            end = self.parser.CurrentByteIndex - self._window_start + len("</DnaStation>")
            self.found.append((line, self._window[start:end].decode(errors="replace"), fields))
            self._open = None

    def _refuse_entities(self, *_: object) -> NoReturn:
        raise LoadError("The XML uses entities, which are never expanded. Write their text out.")

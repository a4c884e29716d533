"""The routes that read the history."""

import json
import sqlite3
from collections.abc import Iterator
from typing import Any
from urllib.parse import unquote

from forewave.console.common.answers import CSV, GEOJSON, Answer, RefusedError, json_answer, number
from forewave.console.network import performance, reports, review
from forewave.console.network.recorder import Recorder
from forewave.console.network.stations import StationBoard
from forewave.errors import InputError
from forewave.formats.alerts.footprint import rupture_ends
from forewave.formats.alerts.quakeml import quakeml
from forewave.formats.tables.exports import csv_text, geojson_text
from forewave.links.web_server import Request, Response
from forewave.store.history import History
from forewave.units import parse_iso_time

_MOST_ROWS = 100_000


class HistoryApi:
    def __init__(
        self, recorder: Recorder, stations: StationBoard, waveforms: review.Waveforms | None
    ) -> None:
        self._recorder, self._stations, self._waveforms = recorder, stations, waveforms
        self.routes = {  # and the seconds for which an answer is kept
            "score": (self._score, 1.0),
            "performance": (lambda _: json_answer(performance.summary(self.history)), 1.0),
            "performance.csv": (self._performance_csv, 1.0),
            "events": (self._events, 1.0),
            "events/": (self._event, 0.5),
            "waveforms/": (self._section, 0.5),
            "events.csv": (self._events_csv, 1.0),
            "events.geojson": (self._events_geojson, 1.0),
            "ruptures.geojson": (self._ruptures_geojson, 1.0),
            "events.xml": (self._events_quakeml, 1.0),
        }

    @property
    def history(self) -> History:
        if self._recorder.history is None:
            raise RefusedError(503, self._recorder.fault or "the history is not open yet")
        return self._recorder.history

    @property
    def waveforms(self) -> review.Waveforms:
        if self._waveforms is None:
            raise RefusedError(409, "this console has no waveforms")
        return self._waveforms

    def row(self, event_id: str) -> sqlite3.Row:
        if (row := reports.find(self.history, event_id)) is None:
            raise RefusedError(404, "no such event")
        return row

    def fetch_waveforms(self, row: sqlite3.Row) -> None:
        self.waveforms.fetch(
            self._wanted(row), [each["id"] for each in reports.marked(self.history)]
        )

    def export_marks(self) -> Response:
        if not (marks := list(map(review.mark_record, reports.marked(self.history)))):
            raise RefusedError(409, "no event is marked yet")
        try:
            pieces = self.waveforms.export(marks)
        except InputError as error:
            raise RefusedError(409, str(error)) from None
        name = {"Content-Disposition": 'attachment; filename="forewave-marks.zip"'}
        return Response(pieces, "application/zip", headers={"Cache-Control": "no-store", **name})

    def _rows(self, request: Request, usual_limit: int = _MOST_ROWS) -> Iterator[sqlite3.Row]:
        limit = number(request, "limit", 1, _MOST_ROWS) if "limit" in request.query else usual_limit
        before_ns = reports.LATEST_NS
        try:
            if before := request.query.get("before"):
                before_ns = min(max(parse_iso_time(before), 0), before_ns)
        except (ValueError, OverflowError):
            raise RefusedError(400, "before must be a time, as 2019-07-06T03:20:00Z") from None
        return reports.rows(self.history, before_ns, int(limit))

    def _wanted(self, row: sqlite3.Row) -> review.Wanted:
        return review.wanted_of(self.history, row, self._stations)

    def _named_row(self, request: Request) -> sqlite3.Row:
        return self.row(unquote(request.path.partition("/")[2]))

    def _score(self, _: Request) -> Answer:
        return json_answer(self.history.at_one_moment(lambda: reports.score(self.history)))

    def _event(self, request: Request) -> Answer:
        history = self.history
        return json_answer(
            history.at_one_moment(lambda: reports.detail(history, self._named_row(request)))
        )

    def _section(self, request: Request) -> Answer:
        row = self._named_row(request)
        return json_answer(review.section_record(row, self.waveforms.section(self._wanted(row))))

    def _events(self, request: Request) -> Answer:
        return json_answer({"events": map(reports.summary, self._rows(request, 100))})

    def _events_csv(self, request: Request) -> Answer:
        return csv_text(reports.COLUMNS, map(reports.summary, self._rows(request))), CSV

    def _events_geojson(self, request: Request) -> Answer:
        return geojson_text(map(reports.summary, self._rows(request))), GEOJSON

    def _events_quakeml(self, request: Request) -> Answer:
        return quakeml(map(reports.as_exported, self._rows(request))), "application/xml"

    def _ruptures_geojson(self, request: Request) -> Answer:
        return _rupture_lines(self._rows(request)), GEOJSON

    def _performance_csv(self, _: Request) -> Answer:
        return csv_text(performance.COLUMNS, performance.rows(self.history)), CSV


def _rupture_lines(rows: Iterator[sqlite3.Row]) -> Iterator[str]:
    yield '{"type": "FeatureCollection", "features": ['
    comma = ""
    for row in rows:
        text = ""  # still a piece, so that a long list is read in turns
        if rupture := reports.latest(row).rupture:
            ends = [[longitude, latitude] for latitude, longitude in rupture_ends(rupture)]
            feature: dict[str, Any] = {"type": "Feature", "id": row["id"]}
            feature["geometry"] = {"type": "LineString", "coordinates": ends}
            feature["properties"] = reports.summary(row)
            text, comma = f"{comma}\n{json.dumps(feature)}", ","
        yield text
    yield "\n]}\n"

"""Which column plays which role."""

from agsketch.read.clock.inference import is_number
from agsketch.read.containers.interface import Column, Container, Selection
from agsketch.read.fields import FlowPlan
from agsketch.read.formats.known import FlowRows
from agsketch.read.formats.names import matches, mostly, plain_name
from agsketch.read.layout import times
from agsketch.read.layout.ends import ENDS, end_by_content, ends_by_name, with_ipv6, with_ports
from agsketch.read.layout.flows import FieldChooser
from agsketch.read.layout.sample import Sample
from agsketch.read.request import ROW_NUMBER, Request
from agsketch.system.wording import listed


class ColumnChooser:
    """Picks the columns of one table. `columns` maps each role to its column."""

    def __init__(self, table: Container, request: Request) -> None:
        self.sample, self.request = Sample(table), request
        self.columns: dict[str, Column] = {}
        self.chosen: dict[str, int] = {}  # The ends and the time, by their place among the names.
        self.flow_rows: FlowRows | None = None  # If the column "kind" tells flows from other rows.
        self.flows: FlowPlan | None = None
        self.with_ports: list[str] = []  # The ends whose cells also hold their ports.

        if request.content == "labels":
            self._add("label", self._label(required=True))
        elif request.content == "edges or scores" and self._holds_scores():
            self._choose_scores()
        else:
            self._choose_edges()
        if request.find_label:
            self._add("label", self._label(required=False))
        if "label" in self.columns:
            self._add("classes", self._classes())
        if request.by:
            self._add("group", self.sample.given("group", request.by))
        for i, kept in enumerate(request.keep):
            self._add(f"keep {i}", self.sample.given("keep", kept))
        if self.chosen:
            self._choose_fields()

    def selection(self) -> Selection:
        columns = sorted(self.columns.items(), key=lambda item: item[0] not in ENDS)
        sample = self.sample
        return Selection(
            dict(columns), tuple(sample.names), sample.format.name or None, sample.extra
        )

    def time_cells(self) -> list[str]:
        """The sample's times, as the clock will get them."""
        _, first, last = self.columns["time"]
        cells = (
            self.sample.table.joined_cells(first, last)
            if first < last
            else self.sample.cells(first)
        )
        if date := self.columns.get("date"):
            days = self.sample.cells(date.first)
            return [f"{day} {time}".strip() for day, time in zip(days, cells, strict=True)]
        return cells

    def _add(self, role: str, column: int | None) -> None:
        if column is not None:
            field = self.sample.field_of(column)
            self.columns[role] = Column(self.sample.names[column], field, field)

    def _choose_edges(self) -> None:
        sample, request = self.sample, self.request
        asked = {"src": request.src, "dst": request.dst, "time": request.time}
        if request.time == ROW_NUMBER and ROW_NUMBER not in map(plain_name, sample.names):
            del asked["time"]
        chosen = {role: sample.given(role, name) for role, name in asked.items() if name}
        finds_time = "time" in asked and "time" not in chosen
        if sample.named:
            chosen |= ends_by_name(sample, chosen)
        if finds_time:
            find = times.time_by_name if sample.named else times.time_by_content
            chosen["time"] = find(sample, chosen, request.time_format)
        for role in reversed(ENDS):
            if role not in chosen:
                chosen[role] = end_by_content(sample, role, chosen)
        if len(set(chosen.values())) < len(chosen):
            raise sample.error("--src, --dst and --time must be three different columns.")
        if "time" in chosen:
            time = self.columns["time"] = times.time_column(sample, chosen["time"])
            if time.first == time.last:
                self._add("date", times.date_for(sample, time.first))
        for role in ENDS:
            column, other = (
                (chosen[role], None) if asked[role] else with_ipv6(sample, role, chosen[role])
            )
            self._add(role, column)
            self._add(
                f"{role} ipv6", None if other in set(chosen.values()) - {chosen[role]} else other
            )
        self.chosen, self.with_ports = chosen, with_ports(sample, chosen, request.fields)
        self._choose_flow_rows(finds_time)

    def _choose_flow_rows(self, found_time: bool) -> None:
        """Where only some events are flows, naming another time asks for all of them."""
        rule, own_time = self.sample.format.flow_rows, self.sample.pinned("time")
        if rule is None or (column := self.sample.find(rule.column)) is None:
            return
        if rule.if_seen and rule.words not in self.sample.cells(column):
            return
        by_own_time = own_time is not None and own_time == self.chosen.get("time")
        if not rule.wanted or by_own_time or found_time:
            self.flow_rows = rule
            self._add("kind", column)

    def _choose_fields(self) -> None:
        sample, wanted = self.sample, self.request.flows
        fields = FieldChooser(sample, self.request, self.chosen, self.with_ports)
        if wanted == "no" or (wanted == "auto" and not fields.has_port()):
            return
        self.flows = fields.plan()
        for role, column in fields.columns.items():
            self._add(role, column)
        if "duration" not in fields.columns and "time" in self.columns:
            self._add("end", times.end_of_flow(sample, self.columns["time"], self.time_cells()))

    def _holds_scores(self) -> bool:
        names = tuple(map(plain_name, self.sample.names))
        if self.sample.width == 1 and not self.sample.named:
            return mostly(self.sample.cells(0), is_number)
        return "score" in names and ("flag" in names or not self.sample.by_name("src"))

    def _choose_scores(self) -> None:
        names = list(map(plain_name, self.sample.names))
        self._add("score", names.index("score") if self.sample.named else 0)
        for role in ("flag", "row", "time"):
            self._add(role, names.index(role) if role in names else None)

    def _label(self, required: bool) -> int | None:
        if self.request.label:
            return self.sample.given("label", self.request.label)
        if found := self.sample.by_name("label"):
            return self.sample.only("label", found)
        last = len(self.sample.names) - 1
        if required and (last == 0 or (last == 1 and not self.sample.names[0])):
            return last
        if required:
            raise self.sample.error(
                f"no label column among {listed(self.sample.names)}. A label file has one label "
                'a line, or a column named "label".'
            )
        taken = any(column.last >= last for column in self.columns.values())
        words = matches("[01]|true|false|benign|normal")
        if not self.sample.named and not taken and mostly(self.sample.cells(last), words):
            return last
        return None

    def _classes(self) -> int | None:
        if self.request.classes:
            return self.sample.given("classes", self.request.classes)
        label = self.columns["label"].name
        return next(
            (i for i in self.sample.by_name("classes") if self.sample.names[i] != label), None
        )

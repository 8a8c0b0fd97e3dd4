"""flowview as docs/flowview.md describes it: one row at a time, in dictionaries without limit."""

import math
from collections import defaultdict
from types import SimpleNamespace

from agsketch.records.batch import Edges
from agsketch.records.flows import Outcome, Scope, flow_columns
from agsketch.records.timebase import SECOND
from tests.detect.reference_sketch import mix

TOLERANCE = {"rel": 1e-3, "abs": 1e-5}  # The kernel's counts are single-precision.

MINUTE, WINDOW, HOUR, DAY = 60, 600, 3600, 86400
TCP, UDP, ECHOES = 6, 17, {1: (8, 0), 58: (128, 129)}  # ICMP's types of request and reply.
SYN, RST, PSH, ACK = 2, 4, 8, 16
HOUSEKEEPING = {67, 68, 123, 137, 138, 161, 162, 514, 546, 547, 1900, 3702, 5353, 5355}
SHELLS = {21, 22, 23, 2222, 2323, 3389, 5900, 5901, 5985, 5986}
ACCOUNTS = {25, 110, 139, 143, 389, 445, 465, 587, 993, 995, 1433, 1521, 3306, 5432}


def left(seconds):
    return (1 - 1 / WINDOW) ** min(seconds, 16383)


def kept(seconds, span):
    return span / (span + seconds)


def distance(value, usual):
    return 2 * (value - usual) / (value + usual)


# How each count of a cell fades. A cell's rate, `recent` and `past`, has a rule of its own.
FADING = {
    **dict.fromkeys(("rows", "failed_rows", "probers", "sent"), lambda gap: kept(gap, DAY)),
    **dict.fromkeys(("tried", "failed", "lead", "logins"), lambda gap: kept(gap, HOUR)),
    "burst": lambda gap: left(60 * gap),
    "dropped": left,
}


def use_of(protocol, port):
    if protocol in ECHOES:
        return "other" if port < 0 or port >> 8 == ECHOES[protocol][0] else "noise"
    if port in (53, 80, 443):
        return "names" if port == 53 else "web"
    if protocol != TCP and port in HOUSEKEEPING:
        return "housekeeping"
    if protocol == UDP:
        return "noise" if 33434 <= port < 33534 else "peers" if port >= 1024 else "other"
    if port in SHELLS or port in ACCOUNTS:
        return "shell" if port in SHELLS else "account"
    return "peers" if port in (6881, 51413) else "other"


class Row(SimpleNamespace):
    """A flow's columns, and what they say."""

    def interpret(self):
        self.answered = self.outcome == Outcome.ANSWERED
        self.failed = self.outcome >= Outcome.UNANSWERED
        self.inside, self.outside = self.src_scope == Scope.PRIVATE, self.dst_scope != Scope.PRIVATE
        group = self.dst_scope == Scope.GROUP
        self.use = "noise" if group else use_of(self.protocol, self.dst_port)
        self.pending, flags = False, self.tcp_flags
        if self.one_way and self.protocol == TCP and not self.failed:
            if self.bytes > 100 * self.packets or (flags & ACK and flags & (SYN | PSH)):
                self.answered = True
            elif flags == SYN and self.duration >= 0 and self.packets <= 3:
                self.failed = True
        return self

    def keys(self):
        port = self.dst_port >> 8 if self.protocol in ECHOES else self.dst_port
        src, dst, service = self.src, self.dst, (self.protocol, port)
        return SimpleNamespace(
            source=("source", src),
            host=("host", dst),
            service=("service", dst, service),
            sweep=("sweep", src, service),
            pair=("pair", src, dst),
            contact=("contact", src, dst, service),
        )

    def stakes(self):
        """What its contact counts for in the lead of its source, its sweep and its pair."""
        return (
            self.protocol == TCP and self.use != "peers" and self.dst_port < 10000,
            0.25 if self.use in ("housekeeping", "peers") else 1,
            0.25 if self.use == "peers" else 1,
        )

    def margin(self):
        if self.use in ("names", "housekeeping"):
            return 2000
        return 400 if self.use == "web" and self.inside and self.outside else 200

    def has_reply_ports(self):
        if self.protocol in ECHOES:
            return self.dst_port == 256 * ECHOES[self.protocol][1]
        cuts = (1024, 32768) if self.protocol == TCP else (1024,)
        return any(0 < self.src_port < cut <= self.dst_port for cut in cuts)

    def is_reset(self):
        if self.tcp_flags:
            return self.tcp_flags & (RST | SYN | PSH) == RST
        lone = self.packets == 1 and self.bytes <= 60
        return self.protocol == TCP and self.duration >= 0 and lone

    def is_empty(self):
        return self.protocol != UDP and self.bytes <= 100 * self.packets

    def is_knock(self):
        whole = self.one_way and self.protocol == TCP and self.duration >= 0
        return whole and not self.tcp_flags and not self.answered and self.packets <= 3

    def upload(self):
        sent, packets = self.sent_bytes, self.sent_packets
        if self.one_way and math.isnan(sent):
            sent, packets = self.bytes, self.packets
        if self.one_way and self.protocol == UDP and self.dst_port != 443:
            return 0
        if not 1e4 < sent < 1e18 or self.bytes > 1.25 * sent:
            return 0
        return max(sent - 100 * packets, 0) if packets > 0 else sent


class Stream:
    """The clock, and the rate of all rows."""

    def __init__(self, grain):
        self.grain = grain
        self.count = self.shift = self.strays = self.age = 0
        self.recent = self.past = self.rows = self.unit_recent = self.unit_past = 0

    def tell_time(self, second, duration):
        time = second + self.shift
        if self.count == 0 or (self.count == 1 and time < self.now):
            self.now, self.first, self.first_end = time, time, time + DAY
        if self.count == 0:
            self.previous = time
        self.count += 1
        self.strays = self.strays + 1 if abs(time - self.now) > DAY else 0
        if self.strays:
            if self.strays >= (4 if time > self.now else min(1000, self.count // 2)):
                self.shift += self.now + HOUR - time
                self.strays = 0
                self.previous = time = self.now + HOUR
            elif time > self.now:
                time = self.now
        if not self.age:
            lasted = int(min(duration, DAY)) if duration > 0 else 0
            self.first_end = min(self.first_end, time + lasted)
        gap, self.previous = min(time, self.previous) - self.now, time
        if gap > 0:
            self.advance(gap)
        return time

    def advance(self, gap):
        self.now += gap
        self.past = (self.past + self.recent * (1 - left(gap))) * kept(gap, DAY)
        self.recent *= left(gap)
        self.rows *= kept(gap, DAY)
        if not self.age and self.now <= self.first_end + min(self.first_end - self.first, 300):
            return
        if not self.warm:
            gap = min(gap, int(max(self.grain, 10)))
        self.age += gap
        unit = self.unit_recent * left(gap) + WINDOW * (1 - left(gap))
        self.unit_past = (self.unit_past + max(gap - unit + self.unit_recent, 0)) * kept(gap, DAY)
        self.unit_recent = unit

    @property
    def warm(self):
        return self.age >= MINUTE + 2 * self.grain

    @property
    def doubt(self):
        return max(3 * WINDOW / max(self.unit_past, WINDOW), 1)

    def usual(self, past):
        return past * max(self.unit_recent, 1) / max(self.unit_past, 1e-3)

    def learn(self, cell, gap, margin):
        recent, usual = cell["recent"], self.usual(cell["past"])
        if cell["alarm"]:
            learned = min(recent, usual + self.unit_past / DAY * max(10 * usual, margin))
            cell["alarm"] = recent * left(gap) >= max(2 * usual, margin / 20)
        else:
            learned = recent + max(self.unit_past / HOUR - 1, 0) * max(recent - usual, 0)
        cell["past"] = (cell["past"] + learned * (1 - left(gap))) * kept(gap, DAY)
        cell["recent"] = recent * left(gap)

    def surge(self, cell, margin, rows=1, ratio=None):
        """The strength of a rate's rise, and its expected count."""
        recent, usual = cell["recent"], self.usual(cell["past"])
        if recent < max(margin / 10, 4) or not self.warm:
            return 0, 0
        others = self.recent - recent * rows
        rise = others / (max(self.usual(self.past) - usual * rows, 0) + 100)
        expected = usual * max(rise, 1)
        ratio = ratio or 10 * self.doubt
        strength = recent / max(ratio * expected, margin)
        if rise > 2 and others > 1000:
            cell["alarm"] = cell["alarm"] and strength > 1
        elif 2 * recent > ratio * expected:
            cell["alarm"] = True
        return strength, expected


class Flowview:
    def __init__(self, seed, grain):
        self.salt, self.stream, self.cells = mix(2**64 - 1 - seed), Stream(grain), {}
        self.answered = self.paired = self.proven = 0

    def visit(self, key, margin=1):
        """The key's cell, faded to the row's time. It notes the row's `gap`, or how `late`."""
        absent = key not in self.cells
        if absent:
            self.cells[key] = defaultdict(int, time=self.time, first=self.time, ports=[])
        cell = self.cells[key]
        if cell["time"] > self.latest + MINUTE:
            cell["time"] = self.latest
        gap = max(self.time - cell["time"], 0)
        cell.update(absent=absent, gap=gap, late=max(cell["time"] - self.time, 0))
        if gap:
            cell["time"] = self.time
            cell["waiting"] >>= gap
            self.stream.learn(cell, gap, margin)
            for name, fading in FADING.items():
                cell[name] *= fading(gap)
        return cell

    def offer(self, term, strength):
        if strength > max(self.strength, 0.1):
            self.term, self.strength = term, strength

    def score(self, row):
        """The row's score, and the name of its strongest term."""
        self.term, self.strength, prior = "prior", 0, 0
        self.time = self.stream.tell_time(row.time // SECOND, row.duration)
        self.latest = max(self.time, self.stream.now)
        if self.time >= self.stream.now - DAY and not self.is_reply(row) and row.use != "noise":
            prior = self.weigh_request(row)
        if self.strength > 1:
            return 10 * self.strength, self.term
        return prior + (10 - prior) * self.strength**4, self.term

    @property
    def replies_are_seen(self):
        return self.proven <= 4 * self.paired + 10

    def is_reply(self, row):
        if not row.one_way:
            midway = row.tcp_flags and not row.tcp_flags & SYN
            return midway and row.has_reply_ports() and (not row.failed or row.packets > 3)
        if row.tcp_flags & (SYN | ACK) == SYN or row.keys().contact in self.cells:
            return False
        asked = Row(src=row.dst, dst=row.src, protocol=row.protocol, dst_port=row.src_port)
        if row.protocol in ECHOES:
            if not row.has_reply_ports():
                return False
            asked.dst_port = 256 * ECHOES[row.protocol][0]
        asked.use, keys = use_of(asked.protocol, asked.dst_port), asked.keys()
        refusal = row.failed or row.is_reset()
        if keys.contact not in self.cells:
            if row.failed or not row.has_reply_ports():
                return False
            if refusal:
                return True
            self.visit(keys.contact)["unasked"] = True
        if not self.cells[keys.contact]["unasked"]:
            self.settle(asked, keys, refusal, row.is_empty())
        elif self.paired >= 10 and self.replies_are_seen:
            self.weigh_strays(self.visit(row.keys().host, 1000))
        return True

    def settle(self, asked, keys, refusal, empty):
        self.paired += 1
        contact, host = self.cells[keys.contact], self.cells[keys.host]
        if contact.pop("awaited", False):
            spreads = (self.cells[key] for key in (keys.source, keys.sweep, keys.pair))
            for cell, stake in zip(spreads, asked.stakes(), strict=True):
                cell["waiting"] = max(cell["waiting"] - 1, 0)
                if not refusal:
                    cell["failed"] = max(cell["failed"] - 1, 0)
                    cell["lead"] = max(cell["lead"] - (1 if empty else 2) * stake, 0)
            host["recent"] = max(host["recent"] - (not refusal), 0)
        if not refusal:
            for key in keys.source, keys.host, keys.service, keys.contact:
                self.cells[key]["answered"] = True

    def await_reply(self, row, contact):
        self.proven += row.answered and row.opening
        if contact.pop("unasked", False):
            self.paired += 1
            contact["answered"] = row.new = row.answered = True
            row.failed = False
        elif not row.new:
            row.answered = row.answered or (contact["answered"] and not row.failed)
        else:
            contact["answered"] = False
            can_match = self.replies_are_seen and (row.src_port >= 0 or row.protocol in ECHOES)
            row.pending = can_match and not row.answered and not row.failed
            contact["awaited"] = contact["awaited"] or row.pending or row.failed

    def is_opening(self, row, contact):
        gap, flags = contact["gap"], row.tcp_flags
        if flags and not flags & SYN and not row.failed:
            return False
        if row.src_port <= 0:
            return not (gap >= 5 and 0.9 * gap - 1 <= row.duration <= 1.1 * gap + 1)
        if row.src_port not in contact["ports"]:
            contact["ports"] = [row.src_port, *contact["ports"][:3]]
            return True
        brief = row.duration < gap / 2
        if row.protocol != TCP:
            return brief and gap > MINUTE
        if row.failed:
            return not contact["visits"] or contact["time"] - contact["last"] >= MINUTE
        return brief and gap >= 2 and bool(flags & SYN)

    def weigh_request(self, row):
        keys, stream = row.keys(), self.stream
        source, host = self.visit(keys.source), self.visit(keys.host, 1000)
        service, contact = self.visit(keys.service, row.margin()), self.visit(keys.contact, 0.1)
        row.new = contact["absent"] or contact["gap"] > HOUR
        row.opening, row.familiar = self.is_opening(row, contact), service["answered"]
        if row.one_way:
            self.await_reply(row, contact)
        stream.rows += 1
        source["rows"] += 1
        source["failed_rows"] += row.failed and row.use != "housekeeping"
        host["sources"] |= 1 << (mix(row.src ^ self.salt) & 31)
        if row.answered:
            self.answered += 1
            source["answered"] = host["answered"] = service["answered"] = True

        if row.opening or not (row.one_way and row.answered) or row.protocol in ECHOES:
            self.weigh_flood(row, source, service, contact)
        if not service["answered"] and service["recent"] < 10:
            self.weigh_strays(host)
        if row.new or not row.answered:
            self.weigh_scans(row, source, host, contact)
        loneliness = 3 / max(host["sources"].bit_count(), 3)
        calls_out = row.outside and row.src != row.dst
        if row.use not in ("housekeeping", "names"):
            off = self.count_connection(row, contact) if row.opening else 0
            if row.use in ("shell", "account") and off <= 0.5:
                self.weigh_logins(row, source, service, contact)
            if calls_out and contact["steadiness"] >= 1:
                self.offer("beacon", self.beacon(row, contact) * loneliness)
        if calls_out and row.upload():
            contact["sent"] += row.upload()
            if contact["time"] - host["first"] < DAY:
                self.offer("upload", math.sqrt(contact["sent"] / 5e7) * loneliness)

        scan = "sweep" in self.term or "scan" in self.term
        if self.strength <= 1 or not (scan or service["alarm"]):
            stream.recent += left(self.latest - self.time)
        failing = source["failed_rows"] / (source["rows"] + 1)
        rarity = stream.rows / (stream.rows + 20 * source["rows"])
        interest = {"housekeeping": 0.1, "names": max(0.25, failing)}.get(row.use, 1)
        return interest * (0.25 + 0.5 * rarity + 0.25 * failing)

    def is_surging(self, contact):
        past = contact["past"]
        return past < 1 or contact["recent"] > 4 * self.stream.usual(past) + 10

    def weigh_flood(self, row, source, service, contact):
        margin, stream = row.margin(), self.stream
        contact["recent"] += left(contact["late"])
        service["recent"] += left(service["late"])
        service["burst"] += left(60 * service["late"])
        if row.failed and (row.protocol == TCP or (row.protocol == UDP and not row.inside)):
            service["dropped"] += left(service["late"])
        service["crowd"] += (contact["recent"] - service["crowd"]) / 16
        if service["recent"] < margin / 10:
            return
        if source["tried"] > 3 and contact["recent"] < margin / 10:
            return
        foremost = 2 * contact["recent"] > service["recent"]
        lone = foremost and 2 * contact["past"] < service["past"]
        intruder = foremost and not row.inside and not row.outside
        ratio = (4 if lone else 10) * (1 if intruder else stream.doubt)
        strength, expected = stream.surge(service, margin, ratio=ratio)
        contact["alarm"] = contact["alarm"] or service["alarm"]
        if 10 * contact["recent"] < service["crowd"]:
            return
        if 2 * service["dropped"] > service["recent"]:
            if not row.failed:
                return
            self.offer("failed flood", service["dropped"] / max(margin, 1000))
        if surging := stream.warm and self.is_surging(contact):
            self.offer("lasting flood", strength)
        excess = contact["recent"] - stream.usual(contact["past"])
        if surging or (stream.warm and 2 * excess > service["burst"]):
            brief = expected * (10 + stream.grain) / max(stream.unit_recent, 1)
            self.offer("brief flood", service["burst"] / max(20 * brief, margin / 2))
        if stream.doubt > 1 and intruder and self.strength <= 1:
            self.offer("early flood", min(contact["recent"] / 2, 2 * service["burst"]) / margin)

    def weigh_strays(self, host):
        host["recent"] += left(host["late"])
        self.offer("scattered flood", self.stream.surge(host, 1000)[0])

    def count_try(self, row, cell, stake):
        weight = kept(cell["late"], HOUR)
        cell["tried"] += weight
        if row.failed or row.pending:
            cell["failed"] += weight
            cell["lead"] += 0 if row.failed and row.familiar else weight * stake
            cell["waiting"] += row.pending
        elif row.answered and not row.is_empty():
            cell["lead"] = max(cell["lead"] - weight * stake, 0)

    def weigh_scans(self, row, source, host, contact):
        scattered, *stakes = row.stakes()
        sweep, pair = self.visit(row.keys().sweep, 15), self.visit(row.keys().pair, 15)
        self.weigh_spread(row, contact, "sweep", sweep, stakes[0])
        self.weigh_spread(row, contact, "port scan", pair, stakes[1])
        if row.new and self.strength > 1:
            source["tried"] += 1
        elif row.new:
            self.count_try(row, source, scattered)
            if scattered and (row.failed or row.pending):
                self.offer("scattered scan", (source["lead"] - source["waiting"]) / 200)
        known = source["answered"] or self.cells.get(("host", row.src), {}).get("answered")
        telling = row.protocol == TCP or row.outcome == Outcome.REFUSED or self.answered
        knock = row.failed or (row.is_knock() and self.replies_are_seen)
        if knock and telling and not (row.familiar or row.inside or known):
            host["probers"] += row.new and pair["failed"] < 1.5
            knocks = max(host["probers"], contact["recent"])
            if self.strength <= 1:
                self.offer("probe", 0.5 + knocks / (knocks + 10))

    def weigh_spread(self, row, contact, kind, cell, stake):
        if row.new:
            self.count_try(row, cell, stake)
        if not (row.answered and row.bytes > 1000):
            self.offer(f"failed {kind}", (cell["lead"] - cell["waiting"]) / 15)
        elif row.use == "web" or row.bytes > 10000:
            return
        told = row.answered or row.failed or row.pending
        if told and kind == "port scan":
            return
        roams = kind == "sweep" and row.outside and row.use in ("web", "names", "housekeeping")
        weight = (0.1 if told else 1) * (0.1 if roams else 1)
        cell["recent"] += row.new * weight * left(cell["late"])
        strength, _ = self.stream.surge(cell, 15, 1 / weight)
        if not self.stream.warm and 2 * cell["recent"] > weight * self.stream.recent:
            strength = cell["recent"] / 30
        contact["swept"] = contact["swept"] or (row.new and strength > 1)
        if row.new or contact["swept"]:
            self.offer(f"sudden {kind}", strength)

    def count_connection(self, row, contact):
        """Learn its time and size, and return how far its size is from the usual."""
        fraction = row.time % SECOND * 16 // SECOND / 16
        instant = self.time + fraction
        gap = instant - contact["last"]
        if not contact["visits"]:
            contact.update(began=instant, last=instant, visits=1)
        elif contact["last"] > self.latest + MINUTE:
            contact.update(began=min(contact["began"], instant), last=instant)
        elif gap < min(max(contact["period"] / 10, 1), 10):
            contact["steadiness"] = max(contact["steadiness"] - 0.125, 0)
        else:
            period = contact["period"] or gap
            off, visits = distance(gap, period), contact["visits"] + 1
            step = 1 - 2 * (abs(off) + (0.5 if fraction else self.stream.grain) / gap)
            steadiness = min(contact["steadiness"] + step + 0.5 * row.failed, 1000)
            contact.update(period=period * (1 + off / min(visits, 16)), visits=visits)
            if steadiness <= 0:
                contact.update(began=contact["last"], visits=2)
            contact.update(steadiness=max(steadiness, 0), last=instant)
        if row.failed or not 0 <= row.bytes < 1e18:
            return 0
        usual = contact["size"] or row.bytes + 100
        off = distance(row.bytes + 100, usual)
        contact["size"] = usual * (1 + off / 8)
        contact["scatter"] += (abs(off) - contact["scatter"]) / 16
        return abs(off)

    def beacon(self, row, contact):
        steadiness, age = contact["steadiness"], max(contact["last"] - contact["began"], 0)
        needed = 20 * (1 + min(contact["period"] / WINDOW, 1))
        alike = 1 / (1 + 4 * contact["scatter"] ** 2) if contact["size"] or row.failed else 0.75
        return 2 * min(steadiness / (steadiness + needed), age / (age + 1800)) * alike

    def weigh_logins(self, row, source, service, contact):
        among_many = source["tried"] > 3 and 2 * contact["recent"] < service["recent"]
        routine = row.use == "account" or among_many
        if row.failed or row.duration > MINUTE or row.bytes > 200_000:
            return
        if routine and not self.is_surging(contact):
            return
        contact["logins"] += row.opening * kept(contact["late"], HOUR)
        strength = contact["logins"] / (100 if routine else 20)
        if strength > 0.5 or (self.stream.warm and contact["logins"] > 20):
            contact["alarm"] = True
        self.offer("logins", strength)


def judge(edges, seed=0, grain=1):
    """The scores of flows on a clock, and the names of their strongest terms."""
    columns = {name: each.tolist() for name, each in {**edges, **flow_columns(edges)}.items()}
    detector = Flowview(seed, grain)
    rows = (Row(**{name: each[i] for name, each in columns.items()}) for i in range(edges.size))
    return zip(*(detector.score(row.interpret()) for row in rows), strict=True)


def reference(settings, src, dst, bins):
    scores, _ = judge(Edges(src=src, dst=dst, time=bins * SECOND), settings["seed"])
    return scores, [score > 1 + settings["sigmas"] ** 2 for score in scores]

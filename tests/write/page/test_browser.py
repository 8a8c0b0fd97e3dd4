"""The HTML report in Chromium: filtering, sorting and opening, with and without script."""

import functools
import gzip
import itertools
import os
import shlex
import shutil

import pytest
from playwright.sync_api import Error as BrowserError
from playwright.sync_api import sync_playwright

from agsketch.cli.main import cli
from tests.read.harness import score
from tests.streams import traffic
from tests.support import DATA, rows_of

pytestmark = pytest.mark.xdist_group("browser")

HOSTILE = [
    "<img/src=x/onerror=document.title=1>",
    "</script><script>document.title=1</script>",
    "x'\"onfocus=document.title=1/autofocus/&lt;$\\\\frac$",
]
SEVERITIES = ["low", "medium", "high", "critical"]
VISITS = itertools.count()  # Makes each address new, so that the page loads afresh.


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("google-chrome")
    if not program:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs Chromium on the PATH")
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program)


@pytest.fixture(scope="module")
def tab(browser):
    """One tab for each set of options, since starting one costs more than most tests."""
    complaints = []

    @functools.cache
    def tab(script=True, width=1280):
        size = {"width": width, "height": 800}
        page = browser.new_page(offline=True, java_script_enabled=script, viewport=size)
        page.on("console", lambda it: complaints.append(it.text))
        page.on("pageerror", lambda it: complaints.append(it.message))
        page.on("request", lambda it: it.is_navigation_request() or complaints.append(it.url))
        page.complaints = complaints
        return page

    return tab


@pytest.fixture
def visit(tab):
    """Opens a page. It must fetch nothing, and cause no error and no breach of its policy."""

    def visit(path, place="", **options):
        tab(**options).goto(f"{path.as_uri()}?{next(VISITS)}{place}")
        return tab(**options)

    tab().complaints.clear()
    yield visit
    assert not tab().complaints


def scored(folder, log, *options):
    """The page's path, and the rows of incidents.csv."""
    score(log, "--html", folder / "page.html", "--incidents", folder / "i.csv", *options)
    return folder / "page.html", rows_of((folder / "i.csv").read_text())


@pytest.fixture(scope="module")
def office(tmp_path_factory):
    return scored(tmp_path_factory.mktemp("office"), DATA / "conn.log.gz")


def ranks(page):
    return page.locator(".incident:visible .rank").all_inner_texts()


def all_shown(page):
    if page.get_by_role("button", name="Show all").is_visible():
        page.get_by_role("button", name="Show all").click()
    return page


def opened(page, incident):
    entry = page.locator(f"#incident-{incident['rank']}")
    assert not entry.locator(".evidence").is_visible()
    entry.locator("summary").click()
    assert entry.locator(".evidence").is_visible()
    return entry


def the_beacon(incidents):
    return next(each for each in incidents if "203.0.113.9 " in each["story"])


def test_it_leads_with_the_incidents(visit, office):
    path, incidents = office
    page = visit(path)
    first = page.locator("section").first.locator(".incident").first
    assert first.locator(".badge").inner_text() == incidents[0]["severity"]
    assert incidents[0]["story"] in first.inner_text()
    assert ranks(page) == [each["rank"] for each in incidents[:15]]
    assert ranks(all_shown(page)) == [each["rank"] for each in incidents]
    assert {"threshold", "flagged stretch"} <= set(page.locator("text").all_text_contents())


def test_filters(visit, office):
    path, incidents = office
    page = all_shown(visit(path))

    def expect(fits):
        wanted = [each["rank"] for each in incidents if fits(each)]
        assert 0 < len(wanted) < len(incidents)
        assert ranks(page) == wanted

    page.get_by_label("severity").select_option(label="high or above")
    expect(lambda each: each["severity"] in ("high", "critical"))
    page.get_by_label("severity").select_option("")
    page.get_by_label("direction").select_option("outbound")
    expect(lambda each: each["direction"] == "outbound")
    page.get_by_label("kind").select_option("beacon")
    expect(lambda each: (each["direction"], each["kind"]) == ("outbound", "beacon"))
    for words in ("443/TCP  203.0.113.9", the_beacon(incidents)["id"]):
        page.get_by_role("searchbox").fill(words)
        expect(lambda each: each["id"] == the_beacon(incidents)["id"])
    page.get_by_role("searchbox").fill("no such host")
    assert (ranks(page), page.inner_text("#count")) == ([], f"0 of {len(incidents)} match.")


def test_sorting(visit, office):
    path, incidents = office
    page = all_shown(visit(path))
    for head, key, reverse in [
        ("rows", lambda each: int(each["rows"]), True),
        ("rows", lambda each: int(each["rows"]), False),
        ("score", lambda each: float(each["peak_score"]), True),
        ("severity", lambda each: SEVERITIES.index(each["severity"]), True),
        ("when", lambda each: each["first"], False),
        ("what happened", lambda each: [*map(int, each["node"].split("."))], False),
        ("#", lambda each: int(each["rank"]), False),
    ]:
        page.get_by_role("button", name=head).click()
        assert ranks(page) == [each["rank"] for each in sorted(incidents, key=key, reverse=reverse)]


def test_a_beacon_opens_to_its_evidence_and_a_rule_that_mutes_it(visit, office, tmp_path):
    path, incidents = office
    beacon = the_beacon(incidents)
    entry = opened(all_shown(visit(path)), beacon)
    intervals = entry.get_by_role("img", name="The last 48 intervals between calls")
    assert intervals.locator("path").first.get_attribute("d").count("M") == 48
    assert 57 < float(entry.get_by_text("median").inner_text().split()[1]) < 63
    assert entry.get_by_role("img", name="Flagged rows in steps").is_visible()
    assert entry.locator("li > :first-child").all_inner_texts() == ["203.0.113.9", "443/tcp"]
    assert "192.168.1.12\t203.0.113.9\t443/tcp" in entry.locator("tr").nth(1).inner_text()
    option = shlex.split(entry.locator("code").inner_text())
    path, left = scored(tmp_path, DATA / "conn.log.gz", *option)
    assert beacon["id"] not in [each["id"] for each in left]
    assert option[1] in visit(path).locator("section:has(h2:text-is('Ignored'))").inner_text()


def test_a_long_list_is_folded_but_searched_whole_and_open_to_links(visit, tmp_path):
    quiet = [f"a{i % 5},b,{i // 5}\n" for i in range(30_000)]
    bursts = [f"host{i},peer{i},{1000 + 200 * i}\n" * 300 for i in range(20)]
    path, incidents = scored(tmp_path, "src,dst,time\n" + "".join(quiet + bursts))
    page, last = visit(path), incidents[-1]
    assert (len(ranks(page)), page.inner_text("#count")) == (15, f"Showing 15 of {last['rank']}.")
    page.get_by_role("searchbox").fill(last["id"])
    assert ranks(page) == [last["rank"]]
    page.get_by_role("searchbox").fill("")
    assert len(ranks(all_shown(page))) == len(incidents)
    place = f"#incident-{last['rank']}"
    assert visit(path, place).locator(f"{place} .evidence").is_visible()


def test_without_script_on_a_narrow_screen(visit, office):
    path, incidents = office
    page = visit(path, script=False, width=390)
    assert ranks(page) == [each["rank"] for each in incidents]
    assert not page.get_by_role("searchbox").is_visible()
    assert "--ignore" in opened(page, incidents[-1]).inner_text()
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_hostile_names_stay_text(visit, tmp_path):
    log = gzip.decompress((DATA / "conn.log.gz").read_bytes()).decode()
    for host, name in zip(("192.168.1.14", "203.0.113.9", "192.168.1.15"), HOSTILE, strict=True):
        log = log.replace(f"\t{host}\t", f"\t{name}\t")
    (path := tmp_path / "<i>.log").write_text(log)
    path, incidents = scored(tmp_path, path)
    page = all_shown(visit(path))
    for name in HOSTILE:
        page.get_by_role("searchbox").fill(name)
        incident = next(each for each in incidents if name in each["node"] + each["main_peers"])
        assert name in opened(page, incident).locator("table").inner_text()
    page.get_by_role("button", name="what happened").click()
    assert page.title() == "<i>.log · agsketch"
    assert page.locator("script").count() == 1
    assert page.locator("img, h1 *, [onfocus], [autofocus]").count() == 0


def test_the_policy_stops_any_other_script(visit, office, tmp_path):
    markup = office[0].read_text().replace("<h1>", "<script>document.title=1</script><h1>")
    (tmp_path / "page.html").write_text(markup)
    page = visit(tmp_path / "page.html")
    assert page.title() == "conn.log.gz · agsketch"
    assert "Content Security Policy" in page.complaints.pop()
    with pytest.raises(BrowserError, match="TrustedHTML"):
        page.evaluate("document.body.innerHTML = ''")
    page.title()  # Lets the browser's complaint about that arrive.
    page.complaints.clear()


def test_the_eval_page(visit, here):
    name = HOSTILE[0]
    frame = traffic(jitter=3).astype(str).replace({"src": {"77": name}, "label": {"1": name}})
    frame.to_csv("in.csv", index=False)
    arguments = ["eval", "in.csv", "--detector", "multiview,midas-f", "--html", "page.html"]
    cli.main(arguments, standalone_mode=False)
    page = visit(here / "page.html")
    titles = {"ROC", "Precision and recall", "AUC against time", "midas-f"}
    assert titles <= set(page.locator("text").all_text_contents())
    assert name in page.locator("section:has(h2:text('Attack classes'))").inner_text()
    page.get_by_role("searchbox").fill(name)
    assert name in opened(page, {"rank": ranks(page)[0]}).locator("table").inner_text()
    assert f"100% labelled attack: {name[:21]}..." in page.locator("small").all_text_contents()
    assert page.locator("img").count() == 0

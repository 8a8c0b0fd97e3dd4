// Filters and sorts the incidents. It only hides and moves what the page already holds.
"use strict";
(() => {
  const FIRST_SHOWN = 15;
  const ASCENDING = ["rank", "host", "start"]; // The other columns start with the largest.
  const list = document.getElementById("incidents");
  if (!list) return;
  const [filters, heads, count, all] = ["filters", "heads", "count", "all"].map((id) =>
    document.getElementById(id),
  );
  const incidents = [...list.children].map((element) => ({
    ...element.dataset,
    element,
    text: `${element.firstElementChild.innerText} ${element.dataset.names}`.toLowerCase(),
  }));
  const byName = new Intl.Collator("en", { numeric: true }).compare;
  const chosen = (name) => filters.querySelector(`[name=${name}]`)?.value ?? "";
  let [sortKey, sign, most] = ["rank", 1, FIRST_SHOWN];

  function filter() {
    const words = chosen("words").toLowerCase().split(/\s+/);
    let found = 0;
    for (const incident of incidents) {
      const fits =
        words.every((word) => incident.text.includes(word)) &&
        Number(incident.level) >= Number(chosen("severity")) &&
        ["kind", "direction"].every((name) => !chosen(name) || incident[name] === chosen(name));
      incident.element.hidden = !fits || ++found > most;
    }
    const match = found < incidents.length ? `${found} of ${incidents.length} match.` : "";
    count.textContent = found > most ? `Showing ${most} of ${found}.` : match;
    all.hidden = found <= most;
  }

  function sort(key, newSign) {
    [sortKey, sign] = [key, newSign];
    const compare = key === "host" ? byName : (a, b) => a - b;
    incidents.sort((a, b) => sign * compare(a[key], b[key]) || a.rank - b.rank);
    list.append(...incidents.map((incident) => incident.element));
    for (const head of heads.children) {
      head.dataset.order = head.dataset.key !== key ? "" : sign > 0 ? "rising" : "falling";
    }
    filter();
  }

  function showAll() {
    most = Infinity;
    filter();
  }

  function openLinked() {
    const linked = incidents.find((incident) => `#${incident.element.id}` === location.hash);
    if (!linked) return;
    if (linked.element.hidden) {
      for (const control of filters.children) control.value = "";
      showAll();
    }
    linked.element.open = true;
    linked.element.scrollIntoView({ block: "nearest" });
  }

  for (const head of heads.children) {
    const { key } = head.dataset;
    head.disabled = false;
    head.addEventListener("click", () =>
      sort(key, key === sortKey ? -sign : ASCENDING.includes(key) ? 1 : -1),
    );
  }
  filters.hidden = false;
  filters.addEventListener("input", filter);
  all.addEventListener("click", showAll);
  addEventListener("beforeprint", showAll);
  addEventListener("hashchange", openLinked);
  sort(sortKey, sign);
  openLinked();
})();

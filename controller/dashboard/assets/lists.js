// The pages that are lists: switches, drift and history.
import { h, icon } from "./dom.js";
import { drainedAt } from "./drain.js";
import { impactSummary, isHarmless } from "./impact.js";
import { switchBadge } from "./inspect.js";
import { planRollback } from "./live.js";
import { badge, capped, count, duration, flowDiff, section, stateBadge, switchChip, when } from "./parts.js";
import { set, state } from "./state.js";

/**
 * @template T
 * @param {string} key
 * @param {string[]} columns one that starts with # holds numbers
 * @param {T[]} items
 * @param {(item: T) => import("./dom.js").Child[]} cells
 */
function dataTable(key, columns, items, cells) {
  const align = (/** @type {number} */ i) => ({ class: columns[i].startsWith("#") && "numeric" });
  const [rows, more] = capped(key, items, 100, (item) => h("tr", {}, cells(item).map((cell, i) => h("td", align(i), cell))));
  const head = h("tr", {}, columns.map((column, i) => h("th", { scope: "col", ...align(i) }, column.replace("#", ""))));
  return [h("div.scroll", {}, h("table", {}, h("thead", {}, head), h("tbody", {}, rows))), more];
}

/** @param {Api.Status} status */
export function switchesPage(status) {
  const wanted = state.switchFilter.toLowerCase();
  const drifted = new Set(status.drift.map((drift) => drift.switch));
  const sound = (/** @type {Api.Switch} */ s) => Number(s.state === "connected" && !drifted.has(s.name));
  const switches = status.switches.filter((s) => `${s.name} ${s.dpid} ${s.state} ${s.address ?? ""}`.toLowerCase().includes(wanted)).sort((a, b) => sound(a) - sound(b));
  const badLinks = status.links.filter((link) => link.state && link.state !== "up");
  return [
    h("div.title", {}, h("h1", {}, count(switches.length, "switch")), h("input", {
      type: "search", placeholder: "Filter by name, dpid or state", "aria-label": "Filter the switches", value: state.switchFilter,
      oninput: (event) => set({ switchFilter: event.target.value }),
    })),
    badLinks.length > 0 && section("Links in trouble", dataTable("links", ["From", "To", "State", "Detail"], badLinks, (link) =>
      [[switchChip(link.a.switch), ` port ${link.a.port}`], [switchChip(link.b.switch), ` port ${link.b.port}`], badge(link.state ?? "", "bad"), link.detail])),
    dataTable("switches", ["Switch", "State", "Datapath id", "Address", "Since", "#Flows", "#Groups"], switches, (s) => [
      switchChip(s.name),
      [switchBadge(s), drainedAt(s.name) && badge("drained", "plain"), drifted.has(s.name) && badge("drift", "warn"), s.no_bundles && badge("no bundles", "plain"), s.foreign ? badge(`${s.foreign} not modelled`, "warn") : ""],
      h("code", {}, s.dpid), s.address, when(s.since), s.flows.toLocaleString("en"), s.groups.toLocaleString("en"),
    ]),
  ];
}

/** @param {Api.Status} status */
export function driftPage(status) {
  const calm = status.applied ? `No connected switch differs from ${status.applied.name}.` : "There is no applied target to differ from yet.";
  const unmended = status.between?.aborted ? "Since the abort, drift is not being mended." : "Drift is only reported.";
  return [
    h("div.title", {}, h("h1", {}, "Drift and alerts"), h("p.muted", {}, status.mends_drift ? "Drift is mended by a verified plan." : unmended)),
    !status.drift.length && h("div.notice.good", {}, icon("shield"), h("p", {}, calm)),
    capped("drift", status.drift, 30, (drift) => h("div.card.drift", {},
      h("p", {}, switchChip(drift.switch), ` ${count(drift.count, "difference")} since `, when(drift.since), h("span.muted", {}, " (− is missing, + is extra)")),
      flowDiff(`drift ${drift.switch}`, drift.missing, drift.extra))),
    status.alerts.length > 0 && section("Alerts", h("ol.log", {}, status.alerts.toReversed().map((alert) => h("li", {}, when(alert.time), alert.text)))),
  ];
}

/** @param {Api.Status} status */
export function historyPage(status) {
  const took = (/** @type {Api.Report} */ u) => u.started && u.finished && duration((Date.parse(u.finished) - Date.parse(u.started)) / 1000);
  const last = (/** @type {Api.Report} */ u) => {
    if (u.state !== "applied") return h("span.reason", { title: u.reason }, u.reason);
    if (u.id === status.applied?.id && !status.between) return "in force";
    return u.source !== "drift" && h("button.link", { onclick: () => planRollback(u) }, "Plan a rollback");
  };
  return [
    h("div.title", {}, h("h1", {}, "History")),
    state.history.length
      ? dataTable("history", ["Update", "State", "By", "Received", "#Rounds", "#Changes", "#Took", "Note"], state.history, (u) => [
        h("a", { href: `#update/${encodeURIComponent(u.id)}`, onclick: () => set({ chosen: "" }) }, `${u.id} · ${u.name}`),
        h("span", { title: u.impact && !isHarmless(u.impact) && impactSummary(u.impact) }, stateBadge(u)),
        [u.author ?? u.source, u.message && h("span.reason", { title: u.message }, u.message)], when(u.received),
        u.rounds, u.flow_changes.toLocaleString("en"), took(u), last(u),
      ])
      : h("p.muted", {}, "No update yet."),
  ];
}

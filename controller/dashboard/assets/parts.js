// Small pieces that several panels use.
import { h, icon } from "./dom.js";
import { loses } from "./impact.js";
import { set, state } from "./state.js";

/**
 * @param {number} n
 * @param {string} noun
 */
export function count(n, noun) {
  return `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : noun.endsWith("ch") ? "es" : "s"}`;
}

/** @param {number} seconds */
export function duration(seconds) {
  if (seconds < 1) return `${+(seconds * 1000).toPrecision(2)} ms`;
  return seconds < 120 ? `${+seconds.toFixed(1)} s` : `${Math.round(seconds / 60)} min`;
}

/** @param {string | undefined} time */
export function when(time) {
  return time && h("time", { datetime: time }, new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "medium" }));
}

/**
 * @param {string} text
 * @param {"good" | "busy" | "warn" | "bad" | "plain"} tone
 */
export function badge(text, tone) {
  return h("span.badge", { class: tone }, text);
}

/** @param {Api.Report} report */
export function stateBadge(report) {
  if (report.aborted && report.state !== "applied") return badge(report.state === "running" ? "stopping" : "aborted", "warn");
  switch (report.state) {
    case "applied":
      return loses(report.impact) ? badge("applied, with losses", "warn") : badge("applied", "good");
    case "running":
      return badge("running", "busy");
    case "waiting":
      if (report.waiting_for === "plan") return badge("planning", "busy");
      return badge(`waiting for ${report.waiting_for === "turn" ? "its turn" : report.waiting_for}`, "warn");
    default:
      return badge(report.state, report.state === "superseded" ? "plain" : "bad");
  }
}

/**
 * Renders the start of a list and a button for more, so that no size of network slows the page.
 * @template T
 * @param {string} key names the list
 * @param {T[]} items
 * @param {number} atFirst
 * @param {(item: T, index: number) => HTMLElement} render
 * @returns {[HTMLElement[], HTMLElement | false]}
 */
export function capped(key, items, atFirst, render) {
  const limit = Math.max(atFirst, state.limits.get(key) ?? 0);
  const more = Math.min(items.length - limit, Math.max(50, limit));
  const onclick = () => set({ limits: state.limits.set(key, limit + more) });
  const label = `Show ${more.toLocaleString("en")} more${limit + more < items.length ? ` of ${(items.length - limit).toLocaleString("en")}` : ""}`;
  return [items.slice(0, limit).map(render), more > 0 && h("button.link.more", { onclick }, label)];
}

/**
 * @param {string} title
 * @param {...import("./dom.js").Child} children
 */
export function section(title, ...children) {
  return h("section", { "data-key": title }, h("h2", {}, title), ...children);
}

/**
 * @param {string} title
 * @param {string[] | undefined} lines
 */
export function textSection(title, lines) {
  if (!lines?.length) return undefined;
  const [items, more] = capped(title, lines, 8, (line) => h("li", {}, line));
  return section(title, h("ul.lines", {}, items), more);
}

/**
 * Flows with a sign before each.
 * @param {string} key
 * @param {string[] | undefined} removed
 * @param {string[] | undefined} added
 */
export function flowDiff(key, removed = [], added = []) {
  return h("div.flows", {},
    capped(`${key} -`, removed, 20, (flow) => h("code.removed", {}, `− ${flow}`)),
    capped(`${key} +`, added, 20, (flow) => h("code.added", {}, `+ ${flow}`)));
}

/** @param {string} name */
export function switchChip(name) {
  return h("button.chip", { onclick: () => chooseSwitch(name), title: "Inspect this switch" }, name);
}

/** @param {string} name empty to go back to the plan */
export function chooseSwitch(name) {
  if (state.tab !== "plan") location.hash = state.pinned ? `#update/${encodeURIComponent(state.pinned)}` : "#plan";
  if (name !== state.chosen) set({ chosen: name, table: undefined, flowFilter: "" });
}

/** @param {Api.Path} path */
export function fateOf(path) {
  return {
    delivered: path.host ?? "delivered",
    dropped: "dropped",
    controller: "controller",
    local: "local port",
    "dead-link": "dead link",
    loop: "loops",
    "not-covered": "not covered",
  }[path.fate];
}

/**
 * A trace in words: the same facts as its line on the map.
 * @param {Api.Path} path
 */
export function hopList(path) {
  const all = path.hops;
  // A long trace keeps its ends, and the first places where old tables meet new ones.
  const turns = [...all.keys()].filter((i) => i > 0 && all[i].version && all[i - 1].version !== all[i].version).slice(0, 2);
  const kept = [...all.keys()].filter((i) => all.length <= 12 || i < 3 || i >= all.length - 3 || turns.includes(i) || turns.includes(i + 1));
  const hops = kept.flatMap((i, n) => [
    ...(n > 0 && i > kept[n - 1] + 1 ? [h("i", {}, `${i - kept[n - 1] - 1} more`)] : []),
    h("span", {}, all[i].switch, all[i].version && h("small", { class: all[i].version }, all[i].version)),
  ]);
  const stops = [h("span", {}, path.from), ...hops, h("span", { class: path.fate !== "delivered" && "lost" }, fateOf(path))];
  return h("span.hops", {}, stops.flatMap((stop, i) => (i ? [" › ", stop] : [stop])), path.headers && [" as ", h("code", {}, path.headers)]);
}

/** @param {Api.Path} path */
export function packetOf(path) {
  return h("code.packet", {}, path.packet || "any packet");
}

/**
 * A packet that can be drawn on the map.
 * @param {import("./state.js").Evidence} evidence
 * @param {...import("./dom.js").Child} words
 */
export function evidenceCard(evidence, ...words) {
  const shown = state.evidence?.key === evidence.key;
  const onclick = () => set({ evidence: shown ? undefined : evidence, playing: false });
  return h("button.card.evidence", { "aria-pressed": String(shown), title: "Draw this packet on the map", onclick },
    h("span", {}, ...words), shown && packetOf(evidence.path), hopList(evidence.path));
}

/**
 * @param {"good" | "warn" | "bad" | "plain"} tone
 * @param {string} title
 * @param {...import("./dom.js").Child} children
 */
export function notice(tone, title, ...children) {
  const sign = icon(tone === "good" ? "shield" : tone === "plain" ? "traffic" : "warning");
  return h("div.notice", { class: tone }, sign, h("div", {}, h("strong", {}, title), ...children));
}

// What a target does to traffic: who loses and who gains it, and what the counters showed.
import { h } from "./dom.js";
import { capped, count, evidenceCard, notice, section } from "./parts.js";
import { set, state } from "./state.js";

/** @param {Api.Impact | undefined} impact */
export const loses = (impact) => Boolean(impact && impact.lost_total + impact.unknown_total > 0);

/** Whether nothing about an impact needs a second look. @param {Api.Impact | undefined} impact */
export const isHarmless = (impact) => !loses(impact) && !impact?.connections_total && !impact?.drained?.length;

/** That of the plan on the screen, but of the whole way once an update has begun. */
export function impactShown() {
  const { view, report } = state;
  return report?.started ? report.impact : (view?.plan.impact ?? report?.impact);
}

/** @param {Api.Impact} impact */
export function impactSummary(impact) {
  const clause = (/** @type {number | undefined} */ pairs, /** @type {string} */ text) => pairs && `${text} ${count(pairs, "pair")} of hosts`;
  const text = [
    clause(impact.lost_total, "traffic is lost for"),
    clause(impact.unknown_total, "traffic may be lost for"),
    clause(impact.connections_total, "open connections break for"),
    clause(impact.gained_total, "traffic is gained for"),
    ...(impact.drained ?? []).map((crossing) => `traffic passes through ${crossing.part}, which is drained`),
  ].filter(Boolean).join("; ") || "no host loses or gains traffic";
  return text[0].toUpperCase() + text.slice(1);
}

/** @param {Api.Impact | undefined} impact a plan that an earlier release stored has none */
export function impactNotice(impact) {
  if (!impact) return undefined;
  const tone = loses(impact) ? "bad" : isHarmless(impact) ? "plain" : "warn";
  return h("div.impact", { "data-key": "impact" }, notice(tone, impactSummary(impact),
    deliveries("loses", impact.lost, impact.lost_total),
    deliveries("may lose", impact.unknown, impact.unknown_total),
    deliveries("loses open connections to", impact.connections ?? [], impact.connections_total ?? 0),
    deliveries("gains", impact.gained, impact.gained_total),
    impact.drained?.map(({ part, path }, i) => evidenceCard({ key: `drained ${i}`, title: part, path }, h("strong", {}, `Through ${part}`)))));
}

/**
 * @param {string} verb
 * @param {Api.Delivery[]} list
 * @param {number} total of which the list may be only the start
 */
function deliveries(verb, list, total) {
  const [lines, more] = capped(`impact ${verb}`, list, 4, (delivery) => {
    const words = `${delivery.from} ${verb} ${delivery.to || "traffic that is not covered"}`;
    const shift = shiftOf(delivery);
    const onclick = () => set({ shift, evidence: undefined });
    return h("p", {},
      shift < 0 ? h("b", {}, words) : h("button.link", { onclick, title: "Draw this traffic on the map" }, words),
      " ", h("code.packet", {}, delivery.packet || "any packet"));
  });
  return [lines, more || (total > list.length && h("p.muted", {}, `and ${(total - list.length).toLocaleString("en")} more`))];
}

/** The index of traffic that shows a loss or a gain, or -1. @param {Api.Delivery} delivery */
function shiftOf({ from, to }) {
  const arrives = (/** @type {Api.Path[]} */ paths) => paths.some((path) => path.from === from && path.host === to);
  return state.view?.shifts.findIndex((shift) => arrives(shift.before) !== arrives(shift.after)) ?? -1;
}

/** @param {Api.Evidence | undefined} counted */
export function counterSection(counted) {
  if (!counted) return undefined;
  const rate = (/** @type {number} */ packets, /** @type {number} */ seconds) => h("td.numeric", {}, seconds ? (packets / seconds).toFixed(1) : "?");
  const any = (/** @type {Api.Packets} */ p) => p.before + p.during + p.after > 0;
  const lines = [
    { label: "dropped in all", packets: counted.dropped },
    ...counted.drops.map((drop) => ({ label: `dropped at ${drop.switch}: ${drop.flow}`, packets: drop.packets })),
    ...counted.ports.filter((port) => any(port.dropped)).map((port) => ({ label: `dropped by ${port.switch}:${port.port}`, packets: port.dropped })),
    ...counted.ports.filter((port) => any(port.sent)).map((port) => ({ label: `sent by ${port.switch}:${port.port}`, packets: port.sent })),
  ];
  const [rows, more] = capped("counters", lines, 8, ({ label, packets }) => h("tr", {}, h("td", {}, label),
    rate(packets.before, counted.before_seconds), rate(packets.during, counted.during_seconds), rate(packets.after, counted.after_seconds)));
  const head = h("tr", {}, h("td"), ["Before", "During", "After"].map((title) => h("th.numeric", { scope: "col" }, title)));
  return section("Packets a second", h("table.counters", {}, h("thead", {}, head), h("tbody", {}, rows)), more);
}

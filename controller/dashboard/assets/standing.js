// Where the network stands: the header's summary, and the banners under it.
import { h } from "./dom.js";
import { unplugVerdict } from "./drain.js";
import { impactShown, impactSummary, isHarmless, loses } from "./impact.js";
import { badge, capped } from "./parts.js";
import { set, state } from "./state.js";

/** @param {Api.Status} status */
export function statusItems({ switches, applied, between, active, leadership }) {
  const connected = switches.filter((s) => s.state !== "absent").length;
  const toward = between ? (between.toward?.name ?? "a stopped update") : active.find((u) => u.started && u.source !== "drift")?.name;
  const from = h("strong", {}, applied?.name ?? "the first tables");
  return [
    toward ? h("span.muted", {}, "Between ", from, " and ", h("strong", {}, toward)) : applied && h("span.muted", { title: applied.hash }, "In force: ", from),
    leadership.election && badge(leadership.leader ? "leader" : "standby", leadership.leader ? "good" : "warn"),
    state.offline ? badge("offline", "bad")
      : badge(`${connected.toLocaleString("en")} of ${switches.length.toLocaleString("en")} connected`, connected === switches.length ? "good" : "warn"),
  ];
}

export function bannerItems() {
  const { status, offline, problem, needsToken } = state;
  const impact = impactShown();
  return !needsToken && [
    offline && h("p.bad", {}, `The controller does not answer, so this page may be out of date: ${offline}`),
    problem && h("p.bad", {}, problem, h("button.link", { onclick: () => set({ problem: "" }) }, "Dismiss")),
    status && statusBanners(status),
    impact && !isHarmless(impact) && state.tab === "plan" && h("p.narrow", { class: loses(impact) ? "bad" : "warn" }, `${impactSummary(impact)}.`),
  ];
}

/** @param {Api.Status} status */
function statusBanners({ ready, not_ready, leadership, applied, between, broken, rejected, drained, alerts, active: [active] }) {
  const isShown = (/** @type {Api.Report} */ update) => state.tab === "plan" && state.report?.id === update.id;
  const linkTo = (/** @type {Api.Report | undefined} */ update) =>
    update && !isShown(update) && h("a", { href: `#update/${encodeURIComponent(update.id)}`, onclick: () => set({ chosen: "" }) }, "Show it");
  const back = applied ? ", or roll back" : "";
  return [
    !ready && h("p.warn", {}, `The controller is not ready: ${not_ready ?? ""}`),
    !leadership.leader && h("p.warn", {}, `This is a standby. The leader is ${leadership.holder ?? "not known"}.`),
    capped("broken", broken ?? [], 2, (promise, i) => h("p.bad", {}, `Broken now: “${promise.property}”.`,
      h("a", { href: "#plan", onclick: () => set({ evidence: { key: `broken ${i}`, title: promise.property, path: promise.path } }) }, "Draw the packet"))),
    between && h("p.warn", {}, `No target is in force${between.aborted ? ", and drift is not being mended" : ""}. Apply a target${back}.`, linkTo(between.toward)),
    applied?.evidence?.drops_rose && h("p.bad", {}, `Drops rose with update ${applied.id} (${applied.name}).`, linkTo(applied)),
    rejected && !isShown(rejected) && h("p.warn", {}, `Update ${rejected.id} (${rejected.name}) was rejected: ${rejected.errors?.[0] ?? rejected.reason}`, linkTo(rejected)),
    alerts.length > 0 && state.tab !== "drift" && h("p.warn", {}, alerts.at(-1)?.text, h("a", { href: "#drift" }, alerts.length > 1 ? `All ${alerts.length} alerts` : "Show it")),
    capped("drained", drained ?? [], 2, (part) => {
      const { tone, text } = unplugVerdict(part);
      return h("p", { class: tone }, `${part.part} is drained: ${text}.`);
    }),
    active && state.pinned && state.pinned !== active.id && h("p.busy", {}, `Update ${active.id} (${active.name}) is ${active.state}.`, h("a", { href: "#plan" }, "Show it")),
  ];
}

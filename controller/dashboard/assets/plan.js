// The panel beside the map: one update, its rounds, and why they are in that order.
import { h, icon } from "./dom.js";
import { counterSection, impactNotice, impactShown, impactSummary, isHarmless, loses } from "./impact.js";
import { act, hasJournal, planRollback } from "./live.js";
import { loadLine, percent } from "./load.js";
import { badge, capped, count, duration, evidenceCard, fateOf, hopList, notice, packetOf, section, stateBadge, switchChip, textSection, when } from "./parts.js";
import { currentStep, goToStep, hasStopped, set, state } from "./state.js";

const ROUND_ENDS = /** @type {const} */ ({
  barrier: { sign: "barrier", text: "barrier" },
  wait: { sign: "clock", text: "wait for packets in flight to leave" },
  end: { sign: "flag", text: "done once the last old packets have left" },
});

export function planPanel() {
  const { view, report } = state;
  if (state.status && !hasJournal(state.status)) {
    return h("div.blank", {}, h("h1", {}, "No updates here"), h("p", {}, "Only a leader that is ready knows the targets and their plans."));
  }
  if (!view && !report) {
    return h("div.blank", {}, h("h1", {}, "No update yet"),
      h("p", {}, "Drop a target in the inbox, or run ", h("code", {}, "cutover apply FILE"), ". Until then no switch is touched."),
      h("p", {}, "To start from what the switches hold, run ", h("code", {}, "cutover export"), "."));
  }
  const plan = view?.plan;
  return [
    heading(),
    impactNotice(impactShown()),
    report && reportNotices(report),
    view && verdict(view),
    !view && report?.result && h("p.muted", {}, "Drawing the plan…"),
    textSection("Warnings", report?.warnings),
    findings("Counterexamples", "violation", plan?.violations),
    plan?.overloads && section("Links that are too full", capped("overloads", plan.overloads, 5, loadLine)),
    plan?.conflict && section("Demands that cannot all be met", capped("conflict", plan.conflict, 20, (demand, i) => demandCard(demand, `conflict ${i}`))),
    textSection("What would help", plan?.help),
    view && plan?.rounds.length ? roundList(view) : undefined,
    view && trafficList(view),
    counterSection(report?.evidence),
    findings("Exempt: already broken before the update", "exempt", plan?.exempt),
    findings("Not covered: reaches flows that are not modelled", "uncovered", plan?.not_covered),
    textSection("Traffic that is tagged", plan?.tagged),
    textSection("Helper flows", plan?.helpers),
    textSection("Promises", view && promisesOf(view)),
    textSection("Assumptions", plan?.assumptions),
    textSection("Left out of this page", view?.notes),
    report?.events && section("Log", h("ol.log", {}, report.events.map((event) => h("li", {}, when(event.time), event.text)))),
  ];
}

function heading() {
  const { view, report } = state;
  const result = view?.plan.result;
  const planID = view?.plan_id;
  const method = result === "plan" && `${view?.plan.method} method`;
  const impact = impactShown();
  const applied = state.status?.applied;
  const leftHalfWay = report?.recovery === "stopped" && applied && Date.parse(report.finished ?? "") > Date.parse(applied.finished ?? "");
  const path = `v1/updates/${encodeURIComponent(report?.id ?? "")}`;
  return h("div.heading", { "data-key": "heading" },
    h("div.title", {}, h("h1", {}, report?.name ?? view?.title), report ? stateBadge(report) : result !== "plan" && badge(result ?? "", "bad")),
    h("p.muted", {}, report && [`Update ${report.id} · ${report.author ?? report.source} · `, when(report.received), method && " · "], method),
    report?.message && h("p.message", {}, report.message),
    leftHalfWay && h("div.actions", {}, h("button", { onclick: () => planRollback(applied) }, `Plan a rollback to ${applied.name}`)),
    (report?.state === "waiting" || report?.state === "running") && h("div.actions", {},
      // The id is that of the plan on the screen, which may be older than the report's.
      report.waiting_for === "approval" && planID && h("button.primary", {
        class: loses(impact) && "bad", "data-key": `approve ${planID}`, onclick: () => act(`${path}/approve`, { plan_id: planID }, {
          title: `Run this plan for ${report.name}?`, yes: "Run it", harmful: loses(impact),
          detail: `${impact ? `${impactSummary(impact)}. ` : ""}${count(view.plan.flow_changes, "flow change")} in ${count(view.plan.rounds.length, "round")}. If the tables change first, it waits for approval again.`,
        }),
      }, "Approve and run"),
      !report.aborted && h("button", {
        "data-key": "abort", onclick: () => act(`${path}/abort`, {}, {
          title: `Abort the update to ${report.name}?`, yes: "Abort it",
          detail: report.started ? "The switches stay as the round leaves them, which is safe. A rollback goes back." : "No switch has been changed.",
        }),
      }, report.state === "running" ? "Abort after this round" : "Discard")));
}

/** @param {Api.Report} report */
function reportNotices(report) {
  const recovery = report.recovery && {
    retried: "The controller planned again from the tables that it read back. The plan below is its last.",
    "rolled-back": "The controller went back to the last applied target, by the plan below.",
    stopped: "The switches were left in a safe state between two targets.",
  }[report.recovery];
  const repeated = report.errors?.length || report.waiting_for === "approval" || (state.view && state.view.plan.result !== "plan");
  const lines = [
    !repeated && report.reason,
    ...(report.errors ?? []),
    ...(report.failures ?? []).map((f) => `${f.switch}: ${f.error}${f.flow && !f.error.includes(f.flow) ? ` (${f.flow})` : ""}`),
    recovery,
  ].filter((line) => typeof line === "string" && line !== "");
  const tone = !report.aborted && (report.state === "failed" || report.state === "rejected") ? "bad" : "warn";
  return [
    lines.length > 0 && h("div.notice", { class: tone }, icon("warning"), h("div", {}, capped("notices", lines, 8, (line) => h("p", {}, line)))),
    report.missing && section("Switches that it waits for", h("div.chips", {}, capped("missing", report.missing, 24, switchChip))),
  ];
}

/** @param {Api.View} view */
function verdict({ plan }) {
  const say = (/** @type {"good" | "warn" | "bad"} */ tone, /** @type {string} */ title, /** @type {string | undefined} */ text) =>
    h("div.verdict", {}, notice(tone, title, h("p", {}, text)));
  if (plan.result !== "plan") {
    const title = { impossible: "No safe order exists", violated: "A promise would be broken", unknown: "No answer", held: "Held until the network is mended" }[plan.result];
    return say(plan.result === "held" || plan.result === "unknown" ? "warn" : "bad", title, plan.reason);
  }
  if (!plan.rounds.length) return say("good", "Nothing to change", "The switches already hold this target.");
  const figure = (/** @type {string | number} */ value, /** @type {string} */ label) => h("div", {}, h("dd", {}, value.toLocaleString("en")), h("dt", {}, label));
  const but = plan.exempt?.length || plan.not_covered?.length ? ", but for the traffic listed below" : "";
  return [
    plan.method === "naive" ? say("bad", "Not verified", "The naive method has no order and promises nothing.")
      : isHarmless(impactShown()) ? say("good", "Verified safe", `Every packet keeps every promise, all the way${but}.`)
      : say("warn", "The order is verified, not the target", `The way there does no harm${but}. The impact above comes from the target itself.`),
    h("dl.figures", {},
      figure(plan.rounds.length, `round${plan.rounds.length === 1 ? "" : "s"}${plan.optimal ? ", the fewest" : ""}`),
      figure(plan.waits, plan.waits === 1 ? "wait" : "waits"),
      figure(plan.flow_changes, plan.flow_changes === 1 ? "flow change" : "flow changes"),
      figure(duration(plan.expected_seconds), "expected"),
      plan.peak_utilization !== undefined && figure(percent(plan.peak_utilization), plan.least_peak ? "peak load, the least" : "peak load")),
  ];
}

/** @param {Api.View} view */
function promisesOf(view) {
  const kept = { outcomes: "Every packet ends as it does before or after the update", paths: "Every packet takes its old path or its new one", none: "" };
  return view.preserve && [...view.properties, kept[view.preserve], "No packet loops"].filter(Boolean);
}

/** @param {Api.View} view */
function roundList(view) {
  const { rounds } = view.plan;
  const step = currentStep();
  const reasons = (/** @type {number} */ n, /** @type {boolean} */ forWait) => (view.plan.because ?? [])
    .map((demand, i) => demand.round === n && Boolean(demand.in_flight) === forWait && demandCard(demand, `${forWait ? "wait" : "because"} ${i}`));
  const [items, more] = capped("rounds", rounds, Math.max(30, step), (round, i) => {
    const n = i + 1;
    const changes = round.updates.flatMap((u) => [u.add, u.delete, u.add_groups, u.delete_groups, u.add_meters, u.delete_meters])
      .reduce((sum, list) => sum + (list?.length ?? 0), 0);
    // The plan's count of waits leaves out the one that ends it, so that is not drawn as one.
    const then = n === rounds.length && round.then === "wait" ? "end" : round.then;
    return h("li", { class: n < step + Number(hasStopped()) ? "done" : n === step ? "changing" : "pending", "aria-current": n === step && "step" },
      h("button.number", { onclick: () => goToStep(n), "aria-label": `Show round ${n}` }, n),
      h("div.chips", {}, capped(`round ${n}`, round.updates, 10, (update) => switchChip(update.switch)), h("span.muted", {}, count(changes, "change"))),
      reasons(n, false),
      round.fullest_links?.map(loadLine),
      h("p.then", { class: then }, icon(ROUND_ENDS[then].sign), ROUND_ENDS[then].text,
        view.settle_seconds > 0 && ` · ${duration(view.settle_seconds + (round.then === "wait" ? view.drain_seconds : 0))}`),
      reasons(n + 1, true));
  });
  return section(view.plan.because?.length ? "Rounds, and why in this order" : "Rounds", h("ol.rounds", {}, items), more);
}

/**
 * @param {Api.Demand} demand
 * @param {string} key
 */
function demandCard(demand, key) {
  if (demand.link) return h("div.card", {}, demand.text, loadLine(demand.link));
  if (demand.in_flight && demand.path) {
    return evidenceCard({ key, title: demand.property, path: demand.path }, h("strong", {}, "Without this wait"), `, “${demand.property}” breaks:`);
  }
  if (!demand.path || !demand.first.length || !demand.then.length || demand.first.join() === demand.then.join()) {
    return demand.path ? evidenceCard({ key, title: demand.property, path: demand.path }, demand.text) : h("p.card", {}, demand.text);
  }
  const some = (/** @type {string[]} */ units, /** @type {string} */ word) =>
    h("strong", {}, units.slice(0, 3).join(` ${word} `), units.length > 3 && ` ${word} ${units.length - 3} more`);
  return evidenceCard({ key, title: demand.property, path: demand.path },
    some(demand.first, "or"), " before ", some(demand.then, "or"), `, or “${demand.property}” breaks:`);
}

/**
 * @param {string} title
 * @param {string} kind
 * @param {Api.Finding[] | undefined} list
 */
function findings(title, kind, list) {
  if (!list?.length) return undefined;
  return section(title, capped(kind, list, 5, (finding, i) =>
    evidenceCard({ key: `${kind} ${i}`, title: finding.property, path: finding.path },
      h("strong", {}, finding.property), finding.count > 1 && ` (and ${(finding.count - 1).toLocaleString("en")} more like it)`)));
}

/**
 * The paths that go, those that come, and those that stay.
 * @param {Api.Traffic} shift
 */
function legsOf({ before, after }) {
  const keyOf = (/** @type {Api.Path} */ p) => JSON.stringify([p.hops.map((hop) => [hop.switch, hop.in_port, hop.headers]), p.fate, p.host, p.headers]);
  const among = (/** @type {Api.Path[]} */ paths, /** @type {Api.Path} */ path) => paths.map(keyOf).includes(keyOf(path));
  const legs = (/** @type {string} */ kind, /** @type {string} */ label, /** @type {Api.Path[]} */ paths) => [
    paths.slice(0, 4).map((path) => h("span.leg", {}, h("b", { class: kind }, label), hopList(path))),
    paths.length > 4 && h("span.muted", {}, `and ${paths.length - 4} more`),
  ];
  return [
    legs("before", "old", before.filter((path) => !among(after, path))),
    legs("after", "new", after.filter((path) => !among(before, path))),
    legs("muted", "both", after.filter((path) => among(before, path))),
  ];
}

/** @param {Api.View} view */
function trafficList(view) {
  if (!view.shifts.length) return undefined;
  const ends = (/** @type {Api.Path[]} */ paths) => [...new Set(paths.map(fateOf))].join(", ");
  const cards = capped("shifts", view.shifts, 5, (shift, i) => {
    const [path] = [...shift.after, ...shift.before];
    const shown = i === state.shift && !state.evidence;
    return h("button.card.traffic", { "aria-pressed": String(shown), onclick: () => set({ shift: i, evidence: undefined }) },
      h("span", {}, h("strong", {}, `${path.from} → ${ends(shift.after)}`), " ", packetOf(path), " ", shift.fate_changes && badge(`was: ${ends(shift.before)}`, "warn")),
      shown && legsOf(shift));
  });
  const left = view.shift_total - view.shifts.length;
  return section("Traffic that moves", cards, left > 0 && h("p.muted", {}, `${left.toLocaleString("en")} more are not drawn.`));
}

// All that the page shows. Handlers change it through set, and the page is drawn again from it.

/** @typedef {{key: string, title: string, path: Api.Path}} Evidence a packet that breaks a promise */

export const state = {
  /** False in a file written by "plan --html". */
  live: false,
  tab: "plan",
  /** @type {Api.Status | undefined} */
  status: undefined,
  /** @type {Api.Report[]} */
  history: [],
  /** The update that the address names; empty to follow the newest. */
  pinned: "",
  /** @type {Api.Report | undefined} */
  report: undefined,
  /** @type {Api.View | undefined} */
  view: undefined,
  /** 0 is before the first round, and one past the last round is after it. Undefined follows the update. @type {number | undefined} */
  step: undefined,
  playing: false,
  /** The index of the traffic that is drawn. */
  shift: 0,
  /** @type {Evidence | undefined} */
  evidence: undefined,
  /** Whether a crowded map shows only the part that the plan is about. */
  focused: true,
  /** The switch that is being inspected. */
  chosen: "",
  /** @type {Api.Table | undefined} */
  table: undefined,
  flowFilter: "",
  switchFilter: "",
  /** How many items each long list shows. @type {Map<string, number>} */
  limits: new Map(),
  offline: "",
  problem: "",
  needsToken: false,
};

let draw = () => {};
let drawPending = false;

/** @param {() => void} callback */
export function onChange(callback) {
  draw = callback;
}

/** @param {Partial<typeof state>} changes */
export function set(changes) {
  Object.assign(state, changes);
  if (drawPending) return;
  drawPending = true;
  queueMicrotask(() => {
    drawPending = false;
    draw();
  });
}

/**
 * Reads the controller's JSON, in which null only ever stands for an empty list.
 * @param {string} text
 */
export function parse(text) {
  return JSON.parse(text, (_, value) => value ?? []);
}

/**
 * Remembers a result for as long as its argument lives.
 * @template {object} K
 * @template V
 * @param {(key: K) => V} compute
 * @returns {(key: K) => V}
 */
export function memo(compute) {
  const known = new WeakMap();
  return (key) => {
    if (!known.has(key)) known.set(key, compute(key));
    return known.get(key);
  };
}

/** The cabling to draw: the plan's, or else the controller's. @returns {Api.Network} */
export function network() {
  return state.view?.network ?? state.status ?? { switches: [], links: [], hosts: [] };
}

/** The step to show. */
export function currentStep() {
  const { step, report, view } = state;
  const last = view?.plan.rounds.length ?? 0;
  if (step !== undefined) return Math.min(step, last + 1);
  if (report?.state === "applied" || report?.recovery === "rolled-back") return last + 1;
  return report?.state === "running" || report?.state === "failed" ? Math.min(report.round, last) : 0;
}

/** Whether the step shown is the round after which the update stopped for good. */
export function hasStopped() {
  return state.step === undefined && state.report?.recovery === "stopped" && state.report.round > 0;
}

/** @param {number} step */
export function goToStep(step) {
  const end = (state.view?.plan.rounds.length ?? 0) + 1;
  if (end > 1) set({ step: Math.max(0, Math.min(step, end)), evidence: undefined, playing: false });
}

/**
 * Starts afresh on another plan. One that was refused opens on its first counterexample.
 * @param {Api.View | undefined} view
 */
export function showView(view) {
  const finding = view?.plan.violations?.[0];
  const demand = view?.plan.conflict?.[0];
  let evidence;
  if (finding) evidence = { key: "violation 0", title: finding.property, path: finding.path };
  else if (demand?.path) evidence = { key: "conflict 0", title: demand.property, path: demand.path };
  set({ view, evidence, step: undefined, playing: false, shift: 0, limits: new Map() });
}

/** The rounds, from 1, in which each switch changes. */
export const roundsBySwitch = memo((/** @type {Api.Plan} */ plan) => {
  /** @type {Map<string, number[]>} */
  const rounds = new Map();
  plan.rounds.forEach((round, i) => {
    for (const update of round.updates) rounds.set(update.switch, [...(rounds.get(update.switch) ?? []), i + 1]);
  });
  return rounds;
});

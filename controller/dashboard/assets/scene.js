// What the map should show at this moment, with no thought of pixels.
import { currentStep, hasStopped, memo, roundsBySwitch, state } from "./state.js";

/** @typedef {{kind: "before" | "after" | "now" | "broken", path: Api.Path}} Route */
/** @typedef {{kind: string, note?: string, trouble?: string}} Mark */
/**
 * @typedef {object} Scene
 * @property {Map<string, Mark>} marks on switches
 * @property {Route[]} routes
 * @property {boolean} lost the traffic that is drawn arrives before the update, and not after
 * @property {Api.Link[]} badLinks
 * @property {Api.Link[]} drainedLinks
 * @property {Api.LinkLoad[]} loads
 */

export const troubleIn = memo((/** @type {Api.Status} */ status) => {
  /** @type {Map<string, string>} */
  const trouble = new Map();
  for (const drained of status.drained ?? []) if (!drained.link) trouble.set(drained.part, "drained");
  for (const drift of status.drift) trouble.set(drift.switch, "drift");
  for (const s of status.switches) if (s.state && s.state !== "connected") trouble.set(s.name, s.state);
  return trouble;
});

/** @returns {Scene} */
export function currentScene() {
  const { view, status, evidence } = state;
  const step = currentStep();
  const routes = currentRoutes();
  const arrives = (/** @type {Route["kind"]} */ kind) => routes.some((route) => route.kind === kind && route.path.fate === "delivered");
  /** @type {Scene} */
  const scene = {
    marks: new Map(), routes, lost: arrives("before") && !arrives("after"), loads: [],
    badLinks: status?.links.filter((link) => link.state && link.state !== "up") ?? [],
    drainedLinks: status?.drained?.flatMap((drained) => drained.link ?? []) ?? [],
  };
  if (evidence) {
    for (const hop of evidence.path.hops) {
      const earlier = scene.marks.get(hop.switch)?.note;
      if (hop.version) scene.marks.set(hop.switch, { kind: hop.version === "new" ? "done" : "pending", note: earlier && earlier !== hop.version ? "both" : hop.version });
    }
  } else if (view) {
    for (const [name, rounds] of roundsBySwitch(view.plan)) {
      const next = rounds.find((round) => round >= step + Number(hasStopped()));
      scene.marks.set(name, { kind: next === undefined ? "done" : next === step ? "changing" : "pending", note: String(next ?? rounds.at(-1)) });
    }
    const { rounds, overloads, conflict } = view.plan;
    scene.loads = rounds[step - 1]?.fullest_links ?? overloads ?? conflict?.flatMap((demand) => demand.link ?? []) ?? [];
  }
  for (const [name, trouble] of status ? troubleIn(status) : []) scene.marks.set(name, { kind: "plain", ...scene.marks.get(name), trouble });
  return scene;
}

/** @returns {Route[]} */
export function currentRoutes() {
  const { view, evidence } = state;
  if (evidence) return [{ kind: "broken", path: evidence.path }];
  const shift = view?.shifts[state.shift];
  if (!view || !shift) return [];
  const drawn = (/** @type {Route["kind"]} */ kind, /** @type {Api.Path[]} */ paths) => paths.map((path) => ({ kind, path }));
  const now = view.plan.rounds.length ? pathsAt(view, shift, currentStep()) : [];
  return [...drawn("before", shift.before), ...drawn("after", shift.after), ...drawn("now", now)];
}

/**
 * Where some traffic goes once a step is done; nothing if that was not worked out.
 * @param {Api.View} view
 * @param {Api.Traffic} shift
 * @param {number} step
 */
function pathsAt(view, shift, step) {
  if (step === 0) return shift.before;
  if (step >= view.plan.rounds.length) return shift.after;
  const known = shift.between ?? [];
  return step > known.length ? [] : (known.slice(0, step).findLast((paths) => paths.length) ?? []);
}

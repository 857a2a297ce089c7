// Keeps the state in step with the controller, by long polls on its status.
import { ask } from "./dom.js";
import { parse, set, showView, state } from "./state.js";

export const FLOW_PAGE = 200;
const RETRY_MS = 2000;

/**
 * @param {string} path
 * @param {object} [body] makes it a POST
 */
async function call(path, body) {
  // The token stays with this tab, and no browser sends it unasked, as it would a cookie.
  const token = sessionStorage.getItem("token");
  const response = await fetch(path, {
    method: body ? "POST" : "GET",
    body: body && JSON.stringify(body),
    headers: { ...(token && { Authorization: `Bearer ${token}` }), ...(body && { "Content-Type": "application/json" }) },
    signal: AbortSignal.timeout(90_000),
  });
  if (response.status === 401) set({ needsToken: true });
  const text = await response.text();
  if (response.ok) return parse(text);
  const message = response.headers.get("Content-Type") === "application/json" ? parse(text).error : `the controller answered ${response.status}`;
  throw new Error(message, { cause: response.status });
}

const messageOf = (/** @type {unknown} */ error) => (error instanceof Error ? error.message : String(error));
const sleep = (/** @type {number} */ ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** A standby knows its connections and nothing else. */
export const hasJournal = (/** @type {Api.Status} */ status) => status.ready && status.leadership.leader;

/** Polls until the controller wants a token. */
export async function watch() {
  let after = 0;
  while (!state.needsToken) {
    let pause = RETRY_MS;
    try {
      /** @type {Api.Status} */
      const status = await call(`v1/status?after=${after}`);
      /** @type {Api.History} */
      const history = hasJournal(status) ? await call("v1/updates?limit=200") : { updates: [] };
      after = status.revision;
      set({ status, history: history.updates, offline: "" });
      pause = 100 + status.links.length / 10; // a large status is costly to read
    } catch (error) {
      after = 0;
      set({ offline: messageOf(error) });
    }
    if (!state.needsToken) await sleep(pause);
  }
}

/** @param {string} token */
export function signIn(token) {
  sessionStorage.setItem("token", token.trim());
  set({ needsToken: false, offline: "" });
  watch();
}

/**
 * Returns a function that loads what a key names, one request at a time, and
 * drops an answer that is no longer wanted. An empty key wants nothing.
 * @template T
 * @param {(value: T) => void} use
 */
function loader(use) {
  let wanted = { key: "", path: "" };
  let [loaded, busy] = ["", false];
  return async (/** @type {string} */ path, /** @type {unknown} */ version) => {
    wanted = { key: path && `${path} ${version}`, path };
    if (busy) return;
    busy = true;
    while (loaded !== wanted.key) {
      const asked = wanted;
      try {
        const value = asked.path && (await call(asked.path));
        if (asked.path && asked.path === wanted.path) use(value);
      } catch (error) {
        // The controller is away or restarting, which watch reports; the same request may work later.
        if (error instanceof TypeError || (error instanceof Error && Number(error.cause) > 500)) {
          await sleep(RETRY_MS);
          continue;
        }
        if (asked.path === wanted.path) set({ problem: messageOf(error) });
      }
      loaded = asked.key;
    }
    busy = false;
  };
}

const loadReport = loader((/** @type {Api.Report} */ report) => set({ report }));
const loadView = loader(showView);
const loadTable = loader((/** @type {Api.Table} */ table) => set({ table }));

/** Asks for whatever the state now needs. */
export function sync() {
  const { status, history, pinned, report, view, chosen } = state;
  if (!status) return;
  const id = hasJournal(status) ? pinned || (status.active[0] ?? history[0])?.id : undefined;
  const path = id ? `v1/updates/${encodeURIComponent(id)}` : "";
  loadReport(path && `${path}?plan=false`, status.revision);

  const current = report?.id === id ? report : undefined;
  if (report && !current) set({ report: undefined });
  if (view && (!current?.result || current.plan_id !== view.plan_id)) showView(undefined);
  loadView(current?.result ? `${path}/view` : "", `${current?.plan_id} ${current?.result}`);

  const known = chosen && hasJournal(status) && status.switches.some((s) => s.name === chosen && s.state !== "absent");
  const query = new URLSearchParams({ filter: state.flowFilter, limit: String(state.limits.get("flows") ?? FLOW_PAGE) });
  loadTable(known ? `v1/switches/${encodeURIComponent(chosen)}/flows?${query}` : "", status.revision);
}

/**
 * The new update is held, so that its plan is seen before it runs.
 * @param {Api.Report} to
 */
export function planRollback(to) {
  const detail = "It replaces any target that is waiting, and runs only once you approve its plan.";
  return act("v1/rollback", { to: to.id, hold: true }, { title: `Plan a rollback to ${to.name}?`, detail, yes: "Plan it" });
}

/**
 * Asks the operator, then the controller, and shows the update concerned.
 * @param {string} path
 * @param {object} body
 * @param {import("./dom.js").Question} question
 */
export async function act(path, body, question) {
  if (!(await ask(question))) return;
  try {
    /** @type {Api.Report} */
    const report = await call(path, body);
    if (report.id !== state.report?.id || state.tab !== "plan") location.hash = `#update/${encodeURIComponent(report.id)}`;
    set({ problem: "", chosen: "", step: undefined, evidence: undefined, playing: false });
  } catch (error) {
    set({ problem: messageOf(error) });
  }
}

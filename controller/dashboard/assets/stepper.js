// The bar under the map that walks through the rounds.
import { h, iconButton } from "./dom.js";
import { count } from "./parts.js";
import { currentStep, goToStep, hasStopped, set, state } from "./state.js";

const PLAY_MS = 1400;
let playTimer = 0;

export function togglePlay() {
  const end = (state.view?.plan.rounds.length ?? 0) + 1;
  clearInterval(playTimer);
  if (state.playing || end === 1) return set({ playing: false });
  set({ playing: true, evidence: undefined, step: (currentStep() + 1) % (end + 1) });
  playTimer = setInterval(() => {
    const step = currentStep() + 1;
    if (state.playing) set({ step, playing: step < end });
    else clearInterval(playTimer);
  }, PLAY_MS);
}

/** @param {Api.Round[]} rounds */
function caption(rounds) {
  const { report, evidence } = state;
  const step = currentStep();
  if (evidence) {
    const [kind] = evidence.key.split(" ");
    const title = { because: "In the wrong order", wait: "Without the wait", exempt: "Already today", broken: "Broken now" }[kind] ?? "Counterexample";
    if (kind === "drained") return ["Drained", `this packet passes through ${evidence.title}`];
    return kind === "uncovered" ? ["Not covered", "this packet reaches a flow that is not modelled"] : [title, `this packet breaks “${evidence.title}”`];
  }
  if (step === 0) return ["Before", "every switch has its old table"];
  if (step > rounds.length) return ["After", "every switch has its new table"];
  if (hasStopped()) return ["Stopped", `after round ${step} of ${rounds.length}`];
  const { updates, then } = rounds[step - 1];
  const who = updates.length > 3 ? count(updates.length, "switch") : updates.map((update) => update.switch).join(", ");
  const doing = report?.state === "running" && report.round === step && report.step
    && { commit: "committing", settle: "settling", drain: "waiting for packets to leave", "read-back": "reading the tables back" }[report.step];
  return [`Round ${step} of ${rounds.length}`, `${who} change${updates.length === 1 ? "s" : ""}, ${doing ? `now ${doing}` : step < rounds.length ? `then a ${then}` : "and that is all"}`];
}

export function stepper() {
  const rounds = state.view?.plan.rounds ?? [];
  if (!rounds.length && !state.evidence) return undefined;
  const step = currentStep();
  const [title, detail] = caption(rounds);
  return [
    rounds.length > 0 && h("div.transport", { "data-key": "transport" },
      iconButton("previous", "Previous step", () => goToStep(currentStep() - 1)),
      iconButton(state.playing ? "pause" : "play", state.playing ? "Pause" : "Play the plan", togglePlay),
      iconButton("next", "Next step", () => goToStep(currentStep() + 1)),
      h("input", {
        type: "range", min: 0, max: rounds.length + 1, value: step, "aria-label": "Step", "aria-valuetext": title,
        oninput: (event) => goToStep(Number(event.target.value)),
      })),
    h("p.caption", { "data-key": "caption", "aria-live": "polite" }, h("strong", {}, title), " ", h("span", {}, detail)),
    state.report?.state === "running" && state.step !== undefined
      && h("button", { onclick: () => set({ step: undefined, playing: false, evidence: undefined }) }, "Follow live"),
  ];
}

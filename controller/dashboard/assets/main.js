// The frame of the page, its address and its keys.
import { h, icon, iconButton, patch } from "./dom.js";
import { switchPanel } from "./inspect.js";
import { driftPage, historyPage, switchesPage } from "./lists.js";
import { signIn, sync, watch } from "./live.js";
import { NetworkMap } from "./map.js";
import { badge, chooseSwitch, count } from "./parts.js";
import { planPanel } from "./plan.js";
import { bannerItems, statusItems } from "./standing.js";
import { currentStep, goToStep, network, onChange, parse, set, showView, state } from "./state.js";
import { stepper, togglePlay } from "./stepper.js";

export function main() {
  const embedded = document.getElementById("view")?.textContent?.trim() ?? "null";
  state.live = embedded === "null";
  const map = new NetworkMap();
  const [header, banners, bar] = [h("header"), h("div.banners", { role: "alert" }), h("div.stepper")];
  const panel = h("aside", { "aria-label": "Details", tabindex: -1 });
  const workspace = h("main.workspace", {}, h("div.stage", {}, map.element, bar), panel);
  const page = h("main.page");
  document.body.append(header, banners, workspace, page);

  let [inPanel, atStep] = ["", 0];
  onChange(() => {
    const { tab, needsToken, status, chosen } = state;
    const hadFocus = document.activeElement !== document.body;
    workspace.hidden = tab !== "plan" || needsToken || (state.live && !status);
    page.hidden = !workspace.hidden;
    patch(header, headerItems());
    patch(banners, bannerItems());
    if (workspace.hidden) {
      patch(page, h("div", { "data-key": needsToken ? "token" : tab }, pageItems()));
    } else {
      patch(bar, stepper());
      patch(panel, h("div", { "data-key": `switch ${chosen}` }, chosen ? switchPanel() : planPanel()));
      map.update();
      if (chosen !== inPanel) panel.scrollTop = 0;
      if (currentStep() !== atStep && innerWidth > 900) panel.querySelector("[aria-current]")?.scrollIntoView({ block: "nearest" });
      // The button that was pressed may have gone; the keyboard carries on from the panel.
      if (hadFocus && (document.activeElement === document.body || page.contains(document.activeElement))) panel.focus({ preventScroll: true });
      [inPanel, atStep] = [chosen, currentStep()];
    }
    sync();
  });
  addEventListener("keydown", (event) => onKey(event, map));
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => set({}));

  if (state.live) {
    document.documentElement.dataset.theme = localStorage.getItem("theme") ?? "";
    addEventListener("hashchange", readAddress);
    readAddress();
    watch();
  } else {
    showView(parse(embedded));
  }
}

function readAddress() {
  const [tab, id = ""] = location.hash.slice(1).split("/");
  if (["switches", "drift", "history"].includes(tab)) set({ tab });
  else set({ tab: "plan", pinned: new URLSearchParams(`id=${id}`).get("id") ?? "" });
}

function toggleTheme() {
  const root = document.documentElement;
  const dark = root.dataset.theme ? root.dataset.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  root.dataset.theme = dark ? "light" : "dark";
  if (state.live) localStorage.setItem("theme", root.dataset.theme);
  set({});
}

function headerItems() {
  const { status, view } = state;
  const link = (/** @type {string} */ tab, /** @type {string} */ label, alerts = 0) =>
    h("a", { href: `#${tab}`, "aria-current": state.tab === tab && "page" }, label, alerts > 0 && badge(String(alerts), "warn"));
  const { switches, links, hosts } = network();
  return [
    h("span.brand", {}, icon("logo"), "Cutover"),
    status
      ? h("nav", { "aria-label": "Pages" }, link("plan", "Network"),
        link("switches", "Switches", status.switches.filter((s) => s.state !== "connected").length),
        link("drift", "Drift", status.drift.length), link("history", "History"))
      : h("span.muted", {}, view && "Change review"),
    h("div.summary", { "data-key": "summary" }, status
      ? statusItems(status)
      : view && h("span.muted", {}, [count(switches.length, "switch"), count(links.length, "link"), count(hosts.length, "host")].join(" · "))),
    iconButton("theme", "Switch between light and dark", toggleTheme),
  ];
}

function pageItems() {
  const { status, tab } = state;
  if (state.needsToken) {
    const onsubmit = (/** @type {SubmitEvent & {target: HTMLFormElement}} */ event) => {
      event.preventDefault();
      signIn(String(new FormData(event.target).get("token")));
    };
    return h("form.card.token", { onsubmit }, h("h1", {}, "This controller needs its token"),
      h("p.muted", {}, sessionStorage.getItem("token") ? "That token was refused." : "It is kept until this tab is closed."),
      h("input", { type: "password", name: "token", "aria-label": "Token", required: true, autofocus: true, pattern: "\\s*[!-~]+\\s*" }),
      h("button.primary", {}, "Open"));
  }
  if (!status) return h("p.muted", {}, "Connecting…");
  return (tab === "switches" ? switchesPage : tab === "drift" ? driftPage : historyPage)(status);
}

/**
 * @param {KeyboardEvent} event
 * @param {NetworkMap} map
 */
function onKey(event, map) {
  const typing = event.target instanceof HTMLInputElement && event.target.type !== "range";
  if (typing || event.defaultPrevented || event.ctrlKey || event.metaKey || event.altKey || state.tab !== "plan" || document.querySelector("dialog")) return;
  const [back, on] = [() => goToStep(currentStep() - 1), () => goToStep(currentStep() + 1)];
  const action = new Map([
    ["ArrowLeft", back], ["[", back], ["ArrowRight", on], ["]", on], ["p", togglePlay],
    ["/", () => map.search.focus()], ["m", () => map.surface.focus()], ["f", () => map.toggleFocus()],
    ["+", () => map.zoom(1.6)], ["=", () => map.zoom(1.6)], ["-", () => map.zoom(1 / 1.6)], ["0", () => map.zoom(0)],
    ["Escape", () => (state.chosen ? chooseSwitch("") : set({ evidence: undefined }))],
  ]).get(event.key);
  if (!action) return;
  event.preventDefault();
  action();
}

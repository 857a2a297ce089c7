// The map, and how the pointer and the keyboard move about in it.
import { Camera } from "./camera.js";
import { h, iconButton, patch, svg } from "./dom.js";
import { changedPart, shownNetwork } from "./focus.js";
import { graphOf } from "./graph.js";
import { paintLinks, paintScene } from "./paint.js";
import { chooseSwitch, count } from "./parts.js";
import { currentScene } from "./scene.js";
import { network, set, state } from "./state.js";

/** @type {Record<string, [number, number]>} */
const DIRECTIONS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

export class NetworkMap {
  constructor() {
    this.graph = graphOf(network());
    this.camera = new Camera(this.graph.layout);
    this.scene = currentScene();
    this.hovered = "";
    /** What the camera was last pointed at. @type {unknown[]} */
    this.subject = [];
    /** What the canvas shows. */
    this.painted = "";
    this.frame = 0;

    this.canvas = document.createElement("canvas");
    this.drawing = svg("svg", { "aria-hidden": "true" });
    this.surface = h("div.surface", { tabindex: 0, role: "application" }, this.canvas, this.drawing);
    this.legend = h("ul.legend", { "aria-label": "Legend" });
    this.suggestions = h("datalist", { id: "names" });
    this.search = h("input", {
      type: "search", placeholder: "Find a switch or host  /", "aria-label": "Find a switch or host", list: "names",
      oninput: (event) => this.suggest(event.target.value), onchange: (event) => this.find(event.target.value),
    });
    this.focusButton = h("button", { onclick: () => this.toggleFocus() });
    this.element = h("div.map", {},
      h("div.tools", {}, this.search, this.suggestions, this.focusButton,
        iconButton("plus", "Zoom in", () => this.zoom(1.6)),
        iconButton("minus", "Zoom out", () => this.zoom(1 / 1.6)),
        iconButton("fit", "Show the whole network", () => this.zoom(0))),
      this.surface, this.legend);
    this.listen();
  }

  listen() {
    const { surface } = this;
    const pointOf = (/** @type {MouseEvent} */ event) => {
      const box = surface.getBoundingClientRect();
      return { x: event.clientX - box.left, y: event.clientY - box.top };
    };
    /** @type {{x: number, y: number, moved: number} | undefined} */
    let drag;
    surface.addEventListener("pointerdown", (event) => {
      drag = { ...pointOf(event), moved: 0 };
      surface.setPointerCapture(event.pointerId);
    });
    surface.addEventListener("pointermove", (event) => {
      const p = pointOf(event);
      if (drag) {
        this.camera.pan(p.x - drag.x, p.y - drag.y);
        drag = { ...p, moved: drag.moved + Math.hypot(p.x - drag.x, p.y - drag.y) };
        this.paintSoon();
      } else {
        this.hover(this.switchAt(p));
      }
    });
    surface.addEventListener("pointerup", (event) => {
      if (drag && drag.moved < 5) chooseSwitch(this.switchAt(pointOf(event)));
      drag = undefined;
    });
    surface.addEventListener("pointercancel", () => (drag = undefined));
    surface.addEventListener("pointerleave", () => this.hover(""));
    surface.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.camera.pan(-event.deltaX, 0);
      this.camera.zoomBy(Math.exp(-event.deltaY * (event.deltaMode ? 0.06 : 0.002)), pointOf(event));
      this.paintSoon();
    }, { passive: false });
    surface.addEventListener("keydown", (event) => {
      if (!Object.hasOwn(DIRECTIONS, event.key) || event.altKey || event.metaKey) return;
      event.preventDefault();
      this.move(...DIRECTIONS[event.key]);
    });
    new ResizeObserver(() => this.paint()).observe(surface);
  }

  /** Catches up with the state. */
  update() {
    const [shown, whole] = [shownNetwork(), network()];
    const graph = graphOf(shown);
    this.focusButton.hidden = !changedPart();
    patch(this.focusButton, shown === whole ? "Show the changed part" : `Show all ${count(whole.switches.length, "switch")}`);
    if (graph !== this.graph) {
      this.graph = graph;
      this.camera = new Camera(graph.layout);
      this.painted = "";
    }
    this.scene = currentScene();
    this.camera.resize(this.surface.clientWidth, this.surface.clientHeight);
    const subject = [state.chosen, state.evidence?.key, state.shift];
    if (this.subject.length && subject.some((part, i) => part !== this.subject[i])) {
      const chosen = graph.index.get(state.chosen);
      this.camera.show(chosen === undefined ? this.onRoutes() : [chosen]);
    }
    this.subject = subject;
    this.surface.setAttribute("aria-label", `Map of ${count(graph.names.length, "switch")}. The arrow keys move between them.`);
    this.element.dataset.layout = graph.layout.tiered ? "tiers" : "distance";
    patch(this.legend, this.legendItems());
    this.paint();
  }

  /** Goes from the part that the plan is about to the whole network, or back. */
  toggleFocus() {
    set(shownNetwork() === network() ? { focused: true, chosen: "" } : { focused: false });
  }

  /** The switches that the drawn paths cross. */
  onRoutes() {
    const names = new Set(this.scene.routes.flatMap((route) => route.path.hops.map((hop) => hop.switch)));
    return [...names].map((name) => this.graph.index.get(name)).filter((s) => s !== undefined);
  }

  legendItems() {
    const { routes, marks, badLinks, drainedLinks, loads } = this.scene;
    const has = new Set([...routes, ...marks.values()].map((item) => /** @type {string} */ (item.kind)));
    if (badLinks.length) has.add("bad-link");
    if (drainedLinks.length) has.add("drained-link");
    if (loads.length) has.add("full-link");
    const labels = state.evidence
      ? { broken: "the packet", done: "has its new table", pending: "still has its old table" }
      : { before: "old path", after: "new path", now: "path at this step", pending: "changes later", changing: "changing", done: "changed" };
    return Object.entries({ ...labels, "bad-link": "dead or miswired link", "drained-link": "drained link", "full-link": "fullest links" })
      .filter(([kind]) => has.has(kind)).map(([kind, label]) => h("li", {}, h("i", { class: this.scene.lost ? `${kind} lost` : kind }), label));
  }

  paintSoon() {
    cancelAnimationFrame(this.frame);
    this.frame = requestAnimationFrame(() => this.paint());
  }

  paint() {
    const { graph, camera, scene, surface } = this;
    if (!surface.clientWidth) return;
    camera.resize(surface.clientWidth, surface.clientHeight);
    camera.separate(this.onRoutes());
    const frame = { graph, camera, scene, picked: [state.chosen, this.hovered].filter(Boolean) };
    const looks = JSON.stringify([camera.width, camera.height, camera.centre, camera.zoom, [...camera.aside].filter(([, dy]) => dy), getComputedStyle(this.canvas).color, devicePixelRatio]);
    if (looks !== this.painted) paintLinks(this.canvas, frame);
    this.painted = looks;
    patch(this.drawing, graph.names.length ? paintScene(frame) : svg("text", { class: "empty", x: "50%", y: "50%" }, "No switch has connected yet."));
  }

  /** @param {number} factor */
  zoom(factor) {
    const s = this.graph.index.get(state.chosen);
    this.camera.zoomBy(factor, s === undefined ? undefined : this.camera.at(s));
    this.paint();
  }

  /** @param {string} name */
  hover(name) {
    if (name === this.hovered) return;
    this.hovered = name;
    this.surface.classList.toggle("pointing", name !== "");
    this.paintSoon();
  }

  /**
   * The switch with the least cost, if any costs less than the limit.
   * @param {(p: {x: number, y: number}) => number} cost
   * @param {number} limit
   */
  cheapest(cost, limit) {
    let best = "";
    this.graph.names.forEach((name, s) => {
      const price = cost(this.camera.at(s));
      if (price < limit) [best, limit] = [name, price];
    });
    return best;
  }

  /** @param {{x: number, y: number}} point */
  switchAt(point) {
    // A name can cover the dots of other switches.
    const box = this.surface.getBoundingClientRect();
    const named = document.elementFromPoint(box.left + point.x, box.top + point.y)?.closest(".switch")?.getAttribute("data-name");
    if (named && named !== this.hovered) return named;
    return this.cheapest((p) => Math.hypot(p.x - point.x, p.y - point.y), 14) || named || "";
  }

  /**
   * Chooses the next switch in a direction.
   * @param {number} dx
   * @param {number} dy
   */
  move(dx, dy) {
    const s = this.graph.index.get(state.chosen);
    const from = s === undefined ? this.camera.middle : this.camera.at(s);
    const next = this.cheapest((p) => {
      const ahead = (p.x - from.x) * dx + (p.y - from.y) * dy;
      const aside = Math.abs((p.x - from.x) * dy - (p.y - from.y) * dx);
      if (s === undefined) return Math.hypot(ahead, aside);
      return ahead > 0 ? ahead + 2 * aside : Infinity;
    }, Infinity);
    if (next) chooseSwitch(next);
  }

  /** @param {string} text */
  matches(text) {
    const wanted = text.trim().toLowerCase();
    const names = [...network().switches, ...network().hosts].map(({ name }) => name).filter((name) => wanted && name.toLowerCase().includes(wanted));
    return names.sort((a, b) => a.length - b.length).slice(0, 20);
  }

  /** @param {string} text */
  suggest(text) {
    patch(this.suggestions, this.matches(text).map((name) => h("option", { value: name })));
  }

  /** @param {string} text */
  find(text) {
    const { switches, hosts } = network();
    const isSwitch = (/** @type {string} */ name) => switches.some((s) => s.name === name);
    const [name] = isSwitch(text) ? [text] : this.matches(text);
    if (name === undefined) return;
    chooseSwitch(isSwitch(name) ? name : (hosts.find((host) => host.name === name)?.at.switch ?? ""));
    this.surface.focus();
    Reflect.set(this.search, "value", "");
  }
}

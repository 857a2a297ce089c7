// From a layout's units to pixels. Zooming spreads the switches out and leaves their size alone.
// Tiers keep their height and spread sideways only.

const MARGIN = { side: 84, top: 96, bottom: 124 }; // room for hosts, the tools and the legend

export class Camera {
  /** @param {import("./layout.js").Layout} layout */
  constructor(layout) {
    this.layout = layout;
    this.whole = this.bounds([...layout.x.keys()]);
    this.width = 1;
    this.height = 1;
    this.zoom = 1;
    this.centre = { x: this.whole.x, y: this.whole.y };
    this.scale = { x: 1, y: 1 };
    /** Pixels by which some switches are moved off their tier. @type {Map<number, number>} */
    this.aside = new Map();
  }

  /** @param {number[]} switches */
  bounds(switches) {
    const [[left, right], [top, bottom]] = [this.layout.x, this.layout.y].map((values) =>
      switches.reduce(([low, high], s) => [Math.min(low, values[s]), Math.max(high, values[s])], [Infinity, -Infinity]));
    return { x: (left + right) / 2, y: (top + bottom) / 2, width: right - left, height: bottom - top };
  }

  /**
   * Pixels for each unit at which a box just fits.
   * @param {{width: number, height: number}} box
   */
  fitting(box) {
    const side = Math.min(MARGIN.side, this.width / 10);
    const x = Math.min(220, Math.max(40, this.width - 2 * side) / box.width);
    const y = Math.min(this.layout.tiered ? 260 : 220, Math.max(40, this.height - MARGIN.top - MARGIN.bottom) / box.height);
    // A little stretching fills a wide screen.
    return this.layout.tiered ? { x, y } : { x: Math.min(x, 1.5 * y), y: Math.min(y, 1.5 * x) };
  }

  /** Keeps the network in sight, and works out the scale. */
  settle() {
    const { whole, centre, layout } = this;
    const base = this.fitting(whole);
    this.zoom = Math.max(1, Math.min(this.zoom, Math.max(2, 260 / (base.x * layout.spacing))));
    this.scale = { x: base.x * this.zoom, y: base.y * (layout.tiered ? 1 : this.zoom) };
    const slack = (1 - 1 / this.zoom ** 2) / 2;
    centre.x = Math.max(whole.x - slack * whole.width, Math.min(centre.x, whole.x + slack * whole.width));
    centre.y = layout.tiered ? whole.y : Math.max(whole.y - slack * whole.height, Math.min(centre.y, whole.y + slack * whole.height));
  }

  /**
   * @param {number} width
   * @param {number} height
   */
  resize(width, height) {
    this.width = width;
    this.height = height;
    this.settle();
  }

  get middle() {
    return { x: this.width / 2, y: (this.height + MARGIN.top - MARGIN.bottom) / 2 };
  }

  /** The usual gap between switches, in pixels. */
  get room() {
    return this.scale.x * this.layout.spacing;
  }

  /** @param {number} s */
  at(s) {
    const { middle, layout, centre, scale } = this;
    return { x: middle.x + (layout.x[s] - centre.x) * scale.x, y: middle.y + (layout.y[s] - centre.y) * scale.y + (this.aside.get(s) ?? 0) };
  }

  /**
   * Moves switches that would cover each other in a crowded tier, so that two paths can be told apart.
   * @param {number[]} switches
   */
  separate(switches) {
    this.aside = new Map();
    if (!this.layout.tiered || this.room >= 44 || switches.length > 16) return;
    switches.forEach((s, i) => {
      const p = this.at(s);
      const free = (/** @type {number} */ dy) => switches.slice(0, i).map((t) => this.at(t)).every((q) => Math.abs(p.x - q.x) > 76 || Math.abs(p.y + dy - q.y) > 36);
      this.aside.set(s, [0, 44, -44, 88].find(free) ?? 0);
    });
  }

  /** @param {{x: number, y: number}} point */
  sees({ x, y }) {
    return x > 0 && x < this.width && y > 0 && y < this.height;
  }

  /**
   * @param {number} dx
   * @param {number} dy
   */
  pan(dx, dy) {
    this.centre.x -= dx / this.scale.x;
    this.centre.y -= dy / this.scale.y;
    this.settle();
  }

  /**
   * @param {number} factor
   * @param {{x: number, y: number}} around the pixel that stays put
   */
  zoomBy(factor, around = this.middle) {
    const [before, { middle }] = [this.scale, this];
    const from = { ...this.centre };
    this.zoom *= factor;
    this.settle();
    this.centre.x = from.x + (around.x - middle.x) * (1 / before.x - 1 / this.scale.x);
    this.centre.y = from.y + (around.y - middle.y) * (1 / before.y - 1 / this.scale.y);
    this.settle();
  }

  /**
   * Brings switches into sight, closer up if the map is too crowded to read.
   * @param {number[]} switches
   */
  show(switches) {
    if (!switches.length || (this.room >= 40 && switches.every((s) => this.sees(this.at(s))))) return;
    const box = this.bounds(switches);
    const [base, tight] = [this.fitting(this.whole), this.fitting(box)];
    const readable = Math.max(this.zoom, 90 / (base.x * this.layout.spacing));
    const fits = (/** @type {"x" | "y"} */ axis, /** @type {number} */ extent) => (extent ? (0.8 * tight[axis]) / base[axis] : Infinity);
    this.zoom = Math.min(readable, fits("x", box.width), this.layout.tiered ? Infinity : fits("y", box.height));
    this.centre = { x: box.x, y: box.y };
    this.settle();
  }
}

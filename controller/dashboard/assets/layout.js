// Where the switches go. A data centre is drawn in its tiers; any other graph so that
// distance on the page follows distance in hops. The same network always looks the same.

/**
 * @typedef {object} Layout
 * @property {boolean} tiered
 * @property {Float64Array} x
 * @property {Float64Array} y
 * @property {number} spacing the usual gap between a switch and the nearest other, in units of x
 */

const MAX_TIERS = 5;
const MAX_PAIRS = 300_000; // that pull on each other; beyond this, a sample of the far ones

/**
 * @param {number[][]} near the neighbours of each switch
 * @param {number[]} withHosts
 * @returns {Layout}
 */
export function layOut(near, withHosts) {
  const tiers = findTiers(near, withHosts);
  if (tiers) return inTiers(near, tiers);
  return near.some((others) => others.length) ? byDistance(near) : inGrid(near.length);
}

/**
 * Before the first target no link is known.
 * @param {number} n
 * @returns {Layout}
 */
function inGrid(n) {
  const columns = Math.ceil(Math.sqrt(1.4 * n));
  const each = (/** @type {(s: number) => number} */ place) => Float64Array.from({ length: n }, (_, s) => place(s));
  return { tiered: false, x: each((s) => s % columns), y: each((s) => 0.7 * Math.floor(s / columns)), spacing: 1 };
}

/**
 * Hops from the nearest source, or -1.
 * @param {number[][]} near
 * @param {number[]} sources
 */
function hopsFrom(near, sources) {
  const hops = new Int32Array(near.length).fill(-1);
  const queue = [...sources];
  for (const s of sources) hops[s] = 0;
  for (const s of queue) {
    for (const t of near[s]) {
      if (hops[t] < 0) {
        hops[t] = hops[s] + 1;
        queue.push(t);
      }
    }
  }
  return hops;
}

/**
 * The tier of each switch, if there are few tiers and nearly every link joins two.
 * @param {number[][]} near
 * @param {number[]} withHosts
 */
function findTiers(near, withHosts) {
  const all = [...near.keys()];
  const linked = all.filter((s) => near[s].length);
  if (!linked.length) return undefined;
  const leastLinks = linked.reduce((least, s) => Math.min(least, near[s].length), Infinity);
  const leaves = linked.filter((s) => near[s].length === leastLinks);
  const seeds = withHosts.some((s) => near[s].length) ? withHosts.filter((s) => near[s].length) : leaves;
  // A rack with no host listed is cabled like one that has some, an even number of hops away.
  const fromSeed = hopsFrom(near, [seeds[0]]);
  const degrees = new Set(seeds.map((s) => near[s].length));
  const alike = linked.filter((s) => degrees.has(near[s].length) && fromSeed[s] % 2 === 0);

  let best;
  for (const bottom of [seeds, [...new Set([...seeds, ...alike])], leaves]) {
    const tiers = hopsFrom(near, [...bottom, ...all.filter((s) => !near[s].length)]);
    const height = tiers.reduce((most, tier) => Math.max(most, tier)) + 1;
    let ends = 0;
    let level = 0;
    for (const s of all) {
      ends += near[s].length;
      level += near[s].filter((t) => tiers[t] === tiers[s]).length;
    }
    // Links within a tier would run through other switches; a long ring would be a tangle.
    const compact = fromSeed.every((hops) => hops <= 2 * height);
    const fits = height > 1 && height <= MAX_TIERS && !tiers.includes(-1) && compact && level <= ends / 12 && bottom.length >= 0.3 * linked.length;
    if (fits && (!best || (level - best.level || height - best.height) < 0)) best = { tiers, height, level };
  }
  return best?.tiers;
}

/**
 * @param {number[][]} near
 * @param {Int32Array} tiers
 * @returns {Layout}
 */
function inTiers(near, tiers) {
  const all = [...near.keys()];
  const rows = Array.from({ length: MAX_TIERS }, (_, tier) => all.filter((s) => tiers[s] === tier)).filter((row) => row.length);
  // Racks that are joined without climbing above a tier are one pod, and stay together.
  for (let top = 1; top < rows.length; top++) {
    const below = near.map((others, s) => (tiers[s] <= top ? others.filter((t) => tiers[t] <= top) : []));
    const pod = new Int32Array(near.length).fill(-1);
    rows[0].forEach((s, first) => {
      if (pod[s] < 0) hopsFrom(below, [s]).forEach((hops, t) => hops >= 0 && (pod[t] = first));
    });
    rows[0].sort((s, t) => pod[s] - pod[t]);
  }
  const width = Math.max(...rows.map((row) => row.length));
  const x = new Float64Array(near.length);
  const y = Float64Array.from(tiers, (tier) => -tier);
  rows.forEach((row, tier) => {
    if (tier > 0) {
      const over = new Map(row.map((s) => {
        const lower = near[s].filter((t) => tiers[t] < tier);
        return [s, Math.round((1000 * lower.reduce((sum, t) => sum + x[t], 0)) / lower.length)];
      }));
      row.sort((s, t) => (over.get(s) ?? 0) - (over.get(t) ?? 0));
    }
    row.forEach((s, i) => (x[s] = ((i + 0.5) * width) / row.length));
  });
  return { tiered: true, x, y, spacing: 1 };
}

/**
 * Lowers the stress of the drawing by gradient descent, one pair of switches at a time.
 * @param {number[][]} near
 * @returns {Layout}
 */
function byDistance(near) {
  const n = near.length;
  let seed = 1;
  const random = () => (seed = (seed * 48271) % 2147483647) / 2147483647;
  const share = MAX_PAIRS / ((n * n) / 2);
  const apart = Math.max(2, Math.sqrt(n) / 2); // for switches with no path between them
  /** @type {[number, number, number][]} */
  const pairs = [];
  let longest = 1;
  for (let s = 0; s < n; s++) {
    const hops = hopsFrom(near, [s]);
    for (let t = 0; t < s; t++) {
      if (hops[t] !== 1 && !(hops[t] === 2 && near[s].length < 8) && random() > share) continue;
      const length = hops[t] < 0 ? apart : hops[t];
      longest = Math.max(longest, length);
      pairs.push([s, t, length]);
      const other = Math.floor(random() * pairs.length);
      [pairs[other], pairs[pairs.length - 1]] = [pairs[pairs.length - 1], pairs[other]];
    }
  }
  const packed = Float32Array.from(pairs.flat());
  const x = Float64Array.from(near, random);
  const y = Float64Array.from(near, random);
  const passes = n > 200 ? 20 : 200;
  for (let pass = 0; pass < passes; pass++) {
    const rate = longest ** 2 * (0.05 / longest ** 2) ** (pass / (passes - 1));
    for (let i = 0; i < packed.length; i += 3) {
      const s = packed[i], t = packed[i + 1], length = packed[i + 2];
      const dx = x[s] - x[t], dy = y[s] - y[t];
      const now = Math.sqrt(dx * dx + dy * dy) || 1e-6;
      const pull = (Math.min(1, rate / (length * length)) * (now - length)) / (2 * now);
      x[s] -= pull * dx;
      y[s] -= pull * dy;
      x[t] += pull * dx;
      y[t] += pull * dy;
    }
  }
  turnWide(x, y);
  return { tiered: false, x, y, spacing: usualGap(x, y) };
}

/**
 * Turns the drawing so that its long axis runs across the screen.
 * @param {Float64Array} x
 * @param {Float64Array} y
 */
function turnWide(x, y) {
  const [cx, cy] = [x, y].map((values) => values.reduce((sum, v) => sum + v, 0) / values.length);
  let spread = 0;
  let skew = 0;
  x.forEach((_, s) => {
    spread += (x[s] - cx) ** 2 - (y[s] - cy) ** 2;
    skew += 2 * (x[s] - cx) * (y[s] - cy);
  });
  const angle = Math.atan2(skew, spread) / 2;
  const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  x.forEach((_, s) => ([x[s], y[s]] = [x[s] * cos + y[s] * sin, y[s] * cos - x[s] * sin]));
  if (x[0] > x[x.length - 1]) x.forEach((value, s) => (x[s] = -value)); // read the first switch first
}

/**
 * @param {Float64Array} x
 * @param {Float64Array} y
 */
function usualGap(x, y) {
  const gaps = x.slice(0, 200).map((_, s) => x.reduce((least, other, t) => (s === t ? least : Math.min(least, Math.hypot(x[s] - other, y[s] - y[t]))), 1));
  return Math.max(0.02, gaps.sort()[gaps.length >> 1] ?? 1);
}

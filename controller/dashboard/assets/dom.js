// Building and updating the page. Strings only ever become text nodes or attribute values.

/** @typedef {Node | string | number | false | null | undefined | Child[]} Child */
/** @typedef {Record<string, string | number | boolean | undefined | ((event: any) => void)>} Attributes */

const HANDLERS = ["onclick", "oninput", "onchange", "onsubmit"];

/**
 * @param {Element} element
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") Reflect.set(element, name, value);
    else if (value !== undefined && value !== false) element.setAttribute(name, value === true ? "" : String(value));
  }
  for (const child of children) {
    if (Array.isArray(child)) fill(element, {}, child);
    else if (child instanceof Node) element.append(child);
    else if (child || child === 0) element.append(String(child));
  }
}

/**
 * Makes an HTML element from "tag.class.class".
 * @param {string} selector
 * @param {Attributes} attributes
 * @param {...Child} children
 */
export function h(selector, attributes = {}, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  fill(element, attributes, children);
  if (classes.length) element.classList.add(...classes);
  return element;
}

/**
 * Makes an SVG element.
 * @param {string} tag
 * @param {Attributes} attributes
 * @param {...Child} children
 */
export function svg(tag, attributes = {}, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  fill(element, attributes, children);
  return element;
}

/**
 * Makes parent's children like the given ones, keeping the nodes that it can,
 * so that a live page does not lose the focus, a selection or its scroll position.
 * @param {Element} parent
 * @param {...Child} children
 */
export function patch(parent, ...children) {
  morphChildren(parent, h("div", {}, ...children));
}

/**
 * @param {Element} have
 * @param {Element} want
 */
function morphChildren(have, want) {
  const wanted = [...want.childNodes];
  const keyOf = (/** @type {Node} */ node) => (node instanceof Element ? node.getAttribute("data-key") : null);
  const keys = new Set(wanted.map(keyOf));
  let old = have.firstChild;
  for (const node of wanted) {
    const key = keyOf(node);
    // Skip what has gone, and leave a keyed node in place for its own turn.
    while (old && keyOf(old) !== key && (keyOf(old) === null || !keys.has(keyOf(old)))) {
      const gone = old;
      old = old.nextSibling;
      gone.remove();
    }
    if (!old || keyOf(old) !== key) {
      have.insertBefore(node, old);
      continue;
    }
    const next = old.nextSibling;
    if (old.nodeName !== node.nodeName) old.replaceWith(node);
    else if (old instanceof Element && node instanceof Element) morph(old, node);
    else if (old.nodeValue !== node.nodeValue) old.nodeValue = node.nodeValue;
    old = next;
  }
  while (old) {
    const gone = old;
    old = old.nextSibling;
    gone.remove();
  }
}

/**
 * @param {Element} have
 * @param {Element} want
 */
function morph(have, want) {
  for (const name of have.getAttributeNames()) {
    if (!want.hasAttribute(name)) have.removeAttribute(name);
  }
  for (const { name, value } of want.attributes) {
    if (have.getAttribute(name) !== value) have.setAttribute(name, value);
  }
  if (have instanceof HTMLElement) {
    for (const name of HANDLERS) Reflect.set(have, name, Reflect.get(want, name));
  }
  if (have instanceof HTMLInputElement && want.hasAttribute("value") && have.value !== have.defaultValue) have.value = have.defaultValue;
  morphChildren(have, want);
}

const ICONS = {
  logo: "M3 17h4c5 0 5-10 10-10h4",
  previous: "M15 6l-6 6 6 6",
  next: "M9 6l6 6-6 6",
  play: "M8 5v14l11-7z",
  pause: "M9 5v14M15 5v14",
  plus: "M12 5v14M5 12h14",
  minus: "M5 12h14",
  fit: "M4 9V4h5M20 9V4h-5M4 15v5h5M20 15v5h-5",
  theme: "M20 14.5A8 8 0 0 1 9.5 4a8 8 0 1 0 10.5 10.5z",
  shield: "M12 3l8 3v6c0 4.5-3.2 7.7-8 9-4.8-1.3-8-4.5-8-9V6zM8.5 12l2.5 2.5 4.5-5",
  warning: "M12 4l9 16H3zM12 10v4M12 17v.1",
  clock: "M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18zM12 7v5l3 2",
  barrier: "M5 9h14M5 15h14",
  flag: "M6 21V4h12l-3 4.5 3 4.5H6",
  traffic: "M4 8h15l-4-4M20 16H5l4 4",
};

/** @param {keyof typeof ICONS} name */
export function icon(name) {
  return svg("svg", { class: "icon", viewBox: "0 0 24 24", "aria-hidden": "true" }, svg("path", { d: ICONS[name] }));
}

/**
 * @param {keyof typeof ICONS} name
 * @param {string} label
 * @param {() => void} onclick
 */
export function iconButton(name, label, onclick) {
  return h("button.square", { "aria-label": label, title: label, onclick }, icon(name));
}

/** @typedef {{title: string, detail: string, yes: string, harmful?: boolean}} Question */

/**
 * Asks in a dialog. The focus starts on "Cancel", so that a key pressed twice changes nothing.
 * @param {Question} question
 * @returns {Promise<boolean>}
 */
export function ask({ title, detail, yes, harmful }) {
  const dialog = document.createElement("dialog");
  fill(dialog, { "aria-label": title }, [h("h1", {}, title), h("p.muted", {}, detail), h("div.actions", {},
    h("button", { autofocus: true, onclick: () => dialog.close() }, "Cancel"),
    h("button.primary", { class: harmful && "bad", onclick: () => dialog.close("yes") }, yes))]);
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => dialog.addEventListener("close", () => {
    dialog.remove();
    resolve(dialog.returnValue === "yes");
  }));
}

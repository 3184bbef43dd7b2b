// A variable's box. Zoomed out, its name keeps a size that can be read, and its distribution gets what room is left.

import { setAttributes, svg } from "./dom.js";
import { percent } from "./format.js";
import { fitted, shortened, widthOf } from "./text.js";

const [nameSize, textSize] = [16, 15];
const [heading, row, line, histogram, padding] = [26, 23, 20, 45, 5];

/** A graph with more variables than this is large: it needs the whole window, and is first seen zoomed out. */
export const crowd = 16;

/**
 * @typedef {object} Look
 * @property {Marginal} [prior]
 * @property {Marginal} [now]
 * @property {Setting} [setting]
 * @property {string} [badge] its part in a question about paths
 * @property {boolean} asking whether its states can be clicked
 * @property {number} least the smallest text that can be read at this zoom
 */

/** @param {Engine.Variable} variable */
const titleOf = ({ name, repeats }) => (repeats > 1 ? `${name} × ${repeats}` : name);

/**
 * It does not depend on the settings, so nothing moves when they change.
 * @param {Engine.Variable} variable
 * @param {Marginal | undefined} prior
 * @param {number} count of all the variables
 * @returns {Size}
 */
export function boxSize(variable, prior, count) {
  const name = widthOf(titleOf(variable), nameSize, true) + 4 * padding;
  const sizes = {
    bare: () => [70, 12],
    rows: () => [Math.max(...variable.states.map((state) => widthOf(state, textSize, true))) + 78, row * variable.states.length + padding],
    columns: () => [170, histogram + line + padding],
    items: () => (prior?.summary.length ? [190, line * prior.summary.length + padding] : [70, 12]),
  };
  const [width, height] = sizes[variable.form]();
  const least = count > crowd ? Math.min(3.6 * count, 210) : 0; // the larger the graph, the further out it is first seen, and the more room its names need
  return { width: Math.ceil(Math.min(Math.max(width, name, least), 300)), height: Math.ceil(Math.max(heading + height, variable.form === "bare" ? least / 3 : least / 2)) };
}

/**
 * @param {Engine.Variable} variable
 * @param {Size} size
 * @param {Look} look
 * @returns {SVGElement} with its top left corner at the origin
 */
export function drawNode(variable, { width, height }, look) {
  const title = titleOf(variable);
  const verb = look.setting?.verb ?? (variable.given ? "observe" : "");
  const frame = { class: "frame", width, height, rx: variable.computed ? 0 : variable.form === "bare" ? height / 2 : 9 };
  const node = svg("g", { class: `node ${verb} ${variable.latent ? "latent" : ""}`, "data-name": variable.name, role: "group", "aria-label": title },
    svg("title", {}, title), svg("rect", { ...frame, class: "halo" }));
  if (variable.repeats > 1) node.append(svg("rect", { ...frame, x: 5, y: 5 }));
  node.append(svg("rect", frame));

  const bare = variable.form === "bare" || (variable.form === "items" && !look.prior?.summary.length);
  const room = { width: width - 2 * padding, height: height - (bare ? 0 : 3 * padding) };
  const { lines, size } = fitted(title, room, Math.min(Math.max(nameSize, 1.25 * look.least), room.height), Math.min(Math.max(nameSize - 1, 0.9 * look.least), room.height));
  const taken = Math.max(heading, 1.1 * size * lines.length + padding);
  const top = ((bare ? height : taken + 2) - 1.1 * size * lines.length) / 2;
  node.append(svg("text", { class: "name", "font-size": size }, ...lines.map((text, i) => svg("tspan", { x: width / 2, y: top + size * (1.1 * i + 0.88) }, text))));

  const body = { x: padding, y: taken, width: room.width, height: height - taken - padding };
  if (!bare) node.append(...drawBody(variable, body, look));
  if (!node.querySelector(".stop")) {
    node.classList.add("stop");
    setAttributes(node, { role: "button", "aria-label": [title, ...look.now?.summary ?? []].join(", ") });
  }
  const badge = look.badge ?? look.setting?.verb ?? (variable.given ? "data" : variable.latent ? "hidden" : "");
  if (badge) node.append(drawBadge(badge, { x: width + 4, y: height }, Math.max(12, 0.95 * look.least)));
  return node;
}

/**
 * @param {Engine.Variable} variable
 * @param {Box} room
 * @param {Look} look
 * @returns {SVGElement[]} all its states, or else the likeliest, or else only the shape of its distribution
 */
function drawBody({ name, form, states }, room, { prior, now, setting, asking, least }) {
  const size = Math.max(textSize, least);
  /** @type {(i: number, y: number, height: number) => SVGElement} */
  const bar = (i, y, height) => drawBar(states[i], prior?.shares[i], now?.shares[i], { ...room, y, height }, size);

  const each = Math.min(room.height / states.length, 2 * size);
  if (form === "rows" && each >= 1.15 * size) {
    return states.map((state, i) => {
      const element = bar(i, room.y + i * each, each - 2);
      if (!asking) return element;
      element.classList.add("stop");
      setAttributes(element, { role: "button", "aria-pressed": String(setting?.value === state), "aria-label": `${name} ${state}: ${percent(now?.shares[i])}` });
      return element;
    });
  }

  const step = Math.max(line, 1.2 * size);
  const count = Math.min(Math.floor(room.height / step + 0.01), form === "items" ? Infinity : 1);
  const above = { ...room, height: room.height - count * step };
  const shape = form !== "items" && above.height > 0.3 * size ? drawColumns(prior?.shares ?? [], now?.shares ?? [], above) : [];
  if (form === "rows") return now && count > 0 ? [...shape, bar(now.shares.indexOf(Math.max(...now.shares)), room.y + above.height + 2, step - 2)] : shape;
  const top = form === "items" ? room.y : room.y + above.height;
  return [...shape, ...(now?.summary ?? []).slice(0, count).map((text, i) =>
    svg("text", { class: "line", x: room.x + 3, y: top + step * (i + 0.8), "font-size": size }, shortened(text, room.width - 4, size)))];
}

/**
 * The fill is the probability now, and the line under it is the prior.
 * @param {string} state
 * @param {number | undefined} prior
 * @param {number | undefined} now
 * @param {Box} box
 * @param {number} size
 * @returns {SVGElement}
 */
function drawBar(state, prior, now, box, size) {
  const { x, y, width, height } = box;
  const share = percent(now, size > textSize ? 0 : 1);
  const baseline = y + (height - 2) / 2 + 0.35 * size;
  return svg("g", { class: "bar", "data-state": state },
    svg("title", {}, `${state}: ${percent(now)}, prior ${percent(prior)}`),
    svg("rect", { class: "track", ...box }),
    svg("rect", { class: "now", x, y, width: width * (now ?? 0), height }),
    svg("rect", { class: "prior", x, y: y + height - 3, width: width * (prior ?? 0), height: 3 }),
    svg("text", { class: "state", x: x + 3, y: baseline, "font-size": size }, shortened(state, width - widthOf(share, size) - 9, size)),
    svg("text", { class: "share", x: x + width - 3, y: baseline, "font-size": size }, share));
}

/**
 * Each distribution is scaled to its own peak, so both shapes stay visible.
 * @param {number[]} prior
 * @param {number[]} now
 * @param {Box} room
 * @returns {SVGElement[]}
 */
export function drawColumns(prior, now, room) {
  /** @type {(shares: number[], each: (x: number, top: number, width: number) => string) => string} */
  const path = (shares, each) => {
    const [peak, width] = [shares.reduce((a, b) => Math.max(a, b), 1e-12), room.width / shares.length];
    return shares.map((share, i) => each(room.x + i * width, room.y + room.height - ((room.height - 2) * share) / peak, width)).join("");
  };
  return [
    svg("path", { class: "columns", d: path(now, (x, top, width) => `M${x} ${top}h${0.94 * width}V${room.y + room.height}H${x}Z`) }),
    svg("path", { class: "outline", d: path(prior, (x, top, width) => `M${x} ${top}h${0.94 * width}`) }),
  ];
}

/**
 * @param {string} text
 * @param {Point} corner
 * @param {number} size
 * @returns {SVGElement}
 */
function drawBadge(text, { x, y }, size) {
  const [width, height] = [widthOf(text, size, true) + size, 1.25 * size];
  return svg("g", { class: "badge" },
    svg("rect", { x: x - width, y: y - 3, width, height, rx: height / 2 }),
    svg("text", { x: x - width / 2, y: y - 3 + 0.95 * size, "font-size": size }, text));
}

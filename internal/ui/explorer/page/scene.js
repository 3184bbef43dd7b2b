// The whole graph in one world, as SVG. The panes and the downloaded picture both show this.

import { setAttributes, svg } from "./dom.js";
import { clip, fromEnd, lengthOf } from "./geometry.js";
import { drawNode } from "./node.js";
import { linksOf } from "./placement.js";
import { concerns } from "./question.js";
import { state } from "./state.js";

/**
 * @param {Loaded} loaded
 * @param {Placement} placement
 * @param {World} world
 * @param {number} least the smallest text that can be read at this zoom
 * @param {Tool} tool
 * @returns {SVGElement[]}
 */
export function drawScene({ model, prior }, { boxes, routes }, world, least, tool) {
  const unit = Math.min(Math.max(least / 14, 1), 3); // lines and arrowheads grow with the text
  const editing = tool === "edit" && model.editable !== "no";
  const lit = lighting(tool);
  const links = linksOf(model);

  const edges = routes.flatMap((route, i) => {
    const { from, to, arrow } = links[i];
    const line = clip(route, boxes[from], boxes[to]);
    if (line.length < 2) return []; // the boxes overlap
    const [parent, child] = [model.variables[from].name, model.variables[to].name];
    const edge = drawEdge(line, arrow, world.answer?.cut[i] ?? false, unit);
    setAttributes(edge, { "data-from": parent, "data-to": child });
    if (lit) edge.classList.add(lit.get(keyOf(parent, arrow, child)) ?? "unlit");
    if (editing && arrow === "->") {
      edge.append(drawControl("unlink", `Remove the arrow from ${parent} to ${child}`, fromEnd(line, lengthOf(line) / 2), "M-4-4L4 4M-4 4L4-4", unit));
    }
    return edge;
  });

  const nodes = boxes.map((box, i) => {
    const variable = model.variables[i];
    const badge = tool === "paths" ? partOf(variable.name) : undefined;
    const node = drawNode(variable, box, {
      prior: prior?.marginals[i], now: world.answer?.marginals[i], setting: world.settings.find((s) => concerns(s, variable.name)),
      badge, asking: tool !== "paths" && tool !== "edit", least,
    });
    if (badge) node.classList.add("picked");
    setAttributes(node, { transform: `translate(${box.x} ${box.y})`, "stroke-width": 2 * unit });
    if (editing) node.append(drawControl("handle", "Drag to another variable to draw an arrow", { x: box.width, y: 0 }, "M-5 0H5M1-4L5 0L1 4", unit));
    return node;
  });
  /** @param {SVGElement} edge */
  const isLit = (edge) => edge.matches(".causal, .open, .blocked");
  return [...edges.filter((edge) => !isLit(edge)), ...edges.filter(isLit), ...nodes];
}

/**
 * @param {string} name
 * @returns {string | undefined}
 */
function partOf(name) {
  const { cause, outcome, given, unmeasured } = state.question;
  if (name === cause) return "cause";
  if (name === outcome) return "outcome";
  return given.includes(name) ? "given" : unmeasured.includes(name) ? "hidden" : undefined;
}

/** @type {(a: string, arrow: string, b: string) => string} */
const keyOf = (a, arrow, b) => JSON.stringify(arrow === "<-" ? ["->", b, a] : [arrow, ...(arrow === "->" ? [a, b] : [a, b].sort())]);

/**
 * @param {Engine.Path} path
 * @returns {"causal" | "open" | "blocked"}
 */
export const classOf = (path) => (!path.open ? "blocked" : path.kind === "causal" ? "causal" : "open");

/**
 * An edge on several paths shows the most telling: one that carries the effect, or else one that is open.
 * @param {Tool} tool
 * @returns {Map<string, string> | undefined} a class for each edge that is on a path
 */
function lighting(tool) {
  const { relation, path } = state;
  if (tool !== "paths" || !relation || "error" in relation) return undefined;
  const paths = path && relation.paths.includes(path) ? [path] : relation.paths;
  return new Map(["blocked", "open", "causal"].flatMap((kind) => paths.filter((p) => classOf(p) === kind)
    .flatMap(({ variables, arrows }) => arrows.map((arrow, i) => /** @type {const} */ ([keyOf(variables[i], arrow, variables[i + 1]), kind])))));
}

/**
 * @param {Point[]} line
 * @param {string} arrow
 * @param {boolean} cut
 * @param {number} unit
 * @returns {SVGElement}
 */
export function drawEdge(line, arrow, cut, unit) {
  const edge = svg("g", { class: `edge ${cut ? "cut" : ""} ${arrow === "<->" ? "confounded" : ""}` });
  edge.style.setProperty("--unit", `${unit}px`);
  /** @param {Point[]} points @returns {Point[]} the line backwards, from the base of its new head */
  const addHead = (points) => {
    const [tip, base] = [points[points.length - 1], fromEnd(points, 10 * unit)];
    edge.append(svg("path", { class: "head", d: "M0 0L-12 5.5V-5.5Z", transform: `translate(${tip.x} ${tip.y}) rotate(${base.angle}) scale(${unit})` }));
    return base.before.reverse();
  };
  let shaft = arrow === "--" ? line : addHead(line);
  if (arrow === "<->") shaft = addHead(shaft);
  edge.prepend(svg("path", { class: "shaft", d: `M${shaft.map((p) => `${p.x.toFixed(1)} ${p.y.toFixed(1)}`).join("L")}` }));
  if (cut) {
    const { x, y, angle } = fromEnd(line, Math.min(32 * unit, 0.62 * lengthOf(line)));
    edge.append(svg("g", { transform: `translate(${x} ${y}) rotate(${angle}) scale(${unit})` },
      svg("path", { class: "gap", d: "M-3-10L3 10" }), svg("path", { class: "slash", d: "M-7-10L-1 10M1-10L7 10" })));
  }
  return edge;
}

/**
 * A round button for the pointer. The keyboard does the same through the panel.
 * @param {string} kind
 * @param {string} title
 * @param {Point} at
 * @param {string} icon
 * @param {number} unit
 * @returns {SVGElement}
 */
function drawControl(kind, title, { x, y }, icon, unit) {
  return svg("g", { class: `control ${kind}`, transform: `translate(${x} ${y}) scale(${0.85 * unit})` },
    svg("title", {}, title), svg("circle", { class: "reach", r: 17 }), svg("circle", { r: 10 }), svg("path", { d: icon }));
}

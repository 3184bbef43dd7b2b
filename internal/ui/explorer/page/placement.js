// Where the nodes go: where the user put them, or else where the engine does.

import { byId } from "./dom.js";
import { call } from "./engine.js";
import { centre, crossings, flatten, route } from "./geometry.js";
import { boxSize, crowd } from "./node.js";

/** Beyond this a drawing is no help, and would make the page crawl. */
export const mostNodes = 1200;
const mostAvoided = 120; // bending lines round boxes takes time for each pair

/**
 * The engine's last layout. It is kept while its graph and the shape of the room are, so nodes
 * hold still. Its routes, which are better than the page's, serve for as long as their ends stay.
 * @type {{key: string, shape: number, placement: Placement, routes: Map<string, Point[]>} | undefined}
 */
let last;

/**
 * @param {Engine.Model} model
 * @returns {(Engine.Edge & {arrow: "->" | "--" | "<->"})[]} in the order of Placement.routes
 */
export function linksOf({ edges, undirected, confounded }) {
  return /** @type {const} */ ([["->", edges], ["--", undirected], ["<->", confounded]])
    .flatMap(([arrow, some]) => some.map((edge) => ({ ...edge, arrow })));
}

/** @param {Loaded} loaded */
const sizesOf = ({ model, prior }) => model.variables.map((v, i) => boxSize(v, prior?.marginals[i], model.variables.length));

/**
 * @param {Loaded} loaded
 * @param {Work["positions"]} positions
 * @param {number} panes
 * @param {AbortSignal} signal
 * @returns {Promise<Placement>}
 */
export async function place(loaded, positions, panes, signal) {
  const { model } = loaded;
  if (model.variables.length === 0 || model.variables.length > mostNodes) return { boxes: [], routes: [] };
  const dragged = new Map(positions);
  const at = model.variables.map((v) => v.at ?? dragged.get(v.name) ?? null);
  // The engine rescales a file's positions, which is wrong for those that were set on this page.
  const ours = model.variables.every((v, i) => {
    const [p, q] = [dragged.get(v.name), at[i]];
    return p && q && Math.abs(p.x - q.x) <= 1 && Math.abs(p.y - q.y) <= 1;
  });
  if (!ours) return arrange(loaded, at, panes, signal);
  const boxes = sizesOf(loaded).map((size, i) => ({ ...size, x: (at[i]?.x ?? 0) - size.width / 2, y: (at[i]?.y ?? 0) - size.height / 2 }));
  return joined(model, boxes);
}

/**
 * @param {Engine.Model} model
 * @param {Box[]} boxes
 * @returns {Placement}
 */
export function joined(model, boxes) {
  const obstacles = boxes.length > mostAvoided ? [] : boxes;
  const routes = linksOf(model).map(({ from, to, arrow }) => {
    const [a, b] = [boxes[from], boxes[to]];
    const kept = last?.routes.get(keyOf(a, arrow, b));
    return kept && crossings(kept, a, b, obstacles, 0) === 0 ? kept : route(a, b, obstacles, arrow === "<->");
  });
  return { boxes, routes };
}

/** @type {(a: Box, arrow: string, b: Box) => string} */
const keyOf = (a, arrow, b) => [a, b].map(centre).map(({ x, y }) => `${Math.round(x)} ${Math.round(y)}`).join(arrow);

/**
 * @param {Loaded} loaded
 * @param {(Point | null)[] | undefined} at
 * @param {number} panes
 * @param {AbortSignal} [signal]
 * @returns {Promise<Placement>}
 */
export async function arrange(loaded, at, panes, signal) {
  const { model } = loaded;
  const graph = { sizes: sizesOf(loaded), edges: [...model.edges, ...model.undirected], arcs: model.confounded, at };
  const room = roomFor(panes);
  const [key, shape] = [JSON.stringify(graph), room.width / room.height];
  const tolerance = model.variables.length > crowd ? 0.6 : 0.3; // it takes longer to find one's way in a large graph again
  if (last?.key === key && Math.abs(Math.log(shape / last.shape)) < tolerance) return last.placement;

  const { boxes, curves } = await call("layout", { ...graph, room }, signal);
  const links = linksOf(model);
  const routes = links.map(({ from, to }, i) => [centre(boxes[from]), ...flatten(curves[i]), centre(boxes[to])]);
  last = { key, shape, placement: { boxes, routes }, routes: new Map(links.map(({ from, to, arrow }, i) => [keyOf(boxes[from], arrow, boxes[to]), routes[i]])) };
  return last.placement;
}

/**
 * @param {number} panes
 * @returns {Size} what each has for its graph
 */
function roomFor(panes) {
  const heading = 34;
  const { width, height } = byId("panes").getBoundingClientRect();
  if (width === 0) return { width: 1000, height: 600 }; // a lesson covers it
  const [across, down] = stacked() ? [1, panes] : [panes, 1];
  return { width: width / across, height: Math.max(height / down - heading, 100) };
}

/** @returns {boolean} whether two worlds go one above the other */
export function stacked() {
  const { width, height } = byId("panes").getBoundingClientRect();
  return height > 1.25 * width;
}

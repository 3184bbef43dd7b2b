// The panes, each of which shows the graph in one world.

import { Camera } from "./camera.js";
import { byId, html, refill, setAttributes, svg } from "./dom.js";
import { describe } from "./format.js";
import { bounds } from "./geometry.js";
import { crowd } from "./node.js";
import { mostNodes, stacked } from "./placement.js";
import { applies } from "./question.js";
import { drawScene } from "./scene.js";
import { isDiagram, names, state, watch } from "./state.js";
import { fontFamily } from "./text.js";

export const panes = [0, 1].map(() => {
  const [heading, notes, sheet] = [html("h2", ""), html("p", "notes"), svg("g", {})];
  const canvas = svg("svg", { class: "canvas", "font-family": fontFamily }, sheet);
  const empty = html("p", "empty");
  notes.role = "status";
  return { heading, notes, sheet, canvas, empty, element: html("section", "pane", heading, notes, html("div", "viewport", canvas, empty)) };
});

/** The smallest text that can be read at the zoom at which the graph was last drawn. */
let least = 0;
let redrawing = 0;

const used = () => panes.slice(0, state.worlds.length);

export const camera = new Camera(
  () => {
    const rooms = used().map((pane) => pane.canvas.getBoundingClientRect());
    return rooms.length === 0 ? { width: 0, height: 0 } : { width: rooms[0].width, height: Math.min(...rooms.map((room) => room.height)) };
  },
  () => {
    for (const { sheet } of panes) setAttributes(sheet, { transform: `translate(${camera.x} ${camera.y}) scale(${camera.scale})` });
    clearTimeout(redrawing);
    if (leastReadable() !== least) redrawing = setTimeout(() => drawGraphs(), 90);
  });

/** @returns {number} a size of text in the graph's units, in steps, so that not every zoom redraws */
function leastReadable() {
  const pixels = state.large ? 13 : 10;
  return Math.max(Math.round(pixels / camera.scale), 12);
}

export function fit() {
  if (state.placement) camera.fit(bounds(state.placement));
}

/**
 * Brings a variable into view.
 * @param {string} name
 * @param {boolean} closely whether to zoom in until its states can be read
 */
export function reveal(name, closely) {
  const box = state.placement?.boxes[names().indexOf(name)];
  if (!box) return;
  if (closely && leastReadable() > 15) camera.centreOn(box, 1);
  else if (!camera.shows(box)) camera.centreOn(box, camera.scale);
}

/** @returns {string[]} the names that the search finds, those that start with it first */
export function matches() {
  const sought = state.search.trim().toLowerCase();
  /** @param {string} name */
  const position = (name) => name.toLowerCase().indexOf(sought);
  return sought ? names().filter((name) => position(name) >= 0).sort((a, b) => Math.sign(position(a)) - Math.sign(position(b))) : [];
}

/** @param {Placement | undefined} [placement] other than the state's while a node is dragged */
export function drawGraphs(placement = state.placement) {
  const { loaded, worlds, question } = state;
  least = leastReadable();
  clearTimeout(redrawing);
  if (!loaded || !placement) return;
  used().forEach((pane, index) => {
    const scene = drawScene(loaded, placement, worlds[index], least, question.tool);
    for (const node of scene.filter((element) => element.matches(".node"))) {
      /** @param {number} i */
      const key = (i) => `${index} ${i} ${node.dataset.name}`;
      const stops = node.matches(".stop") ? [node] : [...node.querySelectorAll(".stop")];
      // Tab goes by variable, and the arrows by state.
      stops.forEach((stop, i) => setAttributes(stop, { "data-key": key(i), "data-fallback": key(0), tabindex: i === 0 ? 0 : -1 }));
    }
    refill(pane.sheet, scene);
  });
  highlight();
}

/** Marks without redrawing, since an element that is replaced under the pointer gets no click. */
function highlight() {
  const found = new Set(matches());
  byId("panes").classList.toggle("searching", state.search.trim() !== "");
  for (const { sheet } of used()) {
    for (const element of /** @type {Iterable<SVGElement>} */ (sheet.children)) {
      const { name, from, to } = element.dataset;
      element.classList.toggle("chosen", [name, from, to].includes(state.chosen));
      element.classList.toggle("found", name !== undefined && found.has(name));
      element.classList.toggle("linking", name === state.linking);
    }
  }
}

/**
 * @param {World} world
 * @param {Engine.Model} model
 * @returns {string} what to do next
 */
function hint(world, model) {
  const { tool, cause, outcome } = state.question;
  if (state.linking) return `Choose the variable that ${state.linking} points to`;
  if (tool === "edit") return model.editable === "no" ? "Drag a variable to move it" : "Double-click to add; drag → to link";
  if (tool === "paths") return !cause ? "Choose a cause" : !outcome ? "Choose an outcome" : `Paths from ${cause} to ${outcome}`;
  if (isDiagram(model)) return "A diagram has no probabilities: try Paths";
  return { observe: "Choose a state to observe", do: "Choose a state to do", had: "Choose a state to imagine" }[world.verb ?? tool];
}

function drawPanes() {
  const { loaded, worlds, question, linking } = state;
  panes.slice(worlds.length).forEach((pane) => pane.element.remove());
  if (!loaded) return;
  const { model } = loaded;
  byId("panes").classList.toggle("crowded", model.variables.length > crowd);
  const idle = question.settings.filter((s) => !applies(s, model)).map((s) => `Left out, since the model has no such variable or state: ${describe(s)}`);
  used().forEach(({ element, heading, notes, empty }, i) => {
    const world = worlds[i];
    if (!element.isConnected) byId("panes").append(element);
    element.className = `pane ${world.verb ?? ""}`;
    heading.title = (!linking && world.title) || hint(world, model);
    heading.replaceChildren(html("span", "", heading.title), html("small", "", world.answer?.method ?? ""));
    notes.textContent = [...idle, ...(world.error ? [world.error] : world.answer?.warnings ?? [])].join("\n");
    notes.classList.toggle("error", world.error !== undefined);
    const count = model.variables.length;
    empty.textContent = count > mostNodes ? `${count} variables are too many to draw. Choose one in the panel, or find it by name.`
      : count === 0 ? "There are no variables yet. Choose Edit and add one, or write a model in the source." : "";
  });
}

export function startStage() {
  let id = "";
  watch(() => [state.loaded, state.worlds, state.question.tool, state.question.cause, state.question.outcome, state.linking], drawPanes);
  watch(() => [state.placement, state.worlds.length], () => {
    const { placement } = state;
    if (!placement) return;
    byId("panes").classList.toggle("stacked", stacked());
    // While a network is being drawn, the view holds still for as long as it shows everything.
    const drawing = state.question.tool === "edit" && id === state.id;
    if (id !== state.id || (camera.fitted && !(drawing && placement.boxes.every((box) => camera.shows(box))))) fit();
    id = state.id;
  });
  watch(() => [state.placement, state.worlds, state.question.tool, state.relation, state.question.cause, state.question.outcome, state.path, state.large], () => drawGraphs());
  watch(() => [state.chosen, state.search, state.linking], highlight);

  const resized = new ResizeObserver(() => {
    byId("panes").classList.toggle("stacked", stacked());
    if (camera.fitted) fit();
  });
  for (const { canvas } of panes) resized.observe(/** @type {Element} */ (canvas.parentElement));
}

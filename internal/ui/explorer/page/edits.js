// Edits of the graph. The engine rewrites the source for each, so the text is always the whole model.

import { focusOn, notify } from "./dom.js";
import { attempt, call } from "./engine.js";
import { centre, distance, holds } from "./geometry.js";
import { crowd } from "./node.js";
import { arrange } from "./placement.js";
import { followRemoval, followRename, followStates } from "./question.js";
import { camera, fit, reveal } from "./stage.js";
import { names, state, update, variables, watch } from "./state.js";
import { commit } from "./work.js";

/** Each edit waits for the one before, and for the model that it made. */
let queue = Promise.resolve(true);
/** @type {(() => void)[]} */
const waiting = [];

/** @returns {Promise<void>} once the graph on show is that of the source, or cannot be */
async function settled() {
  await Promise.resolve(); // a change just made has yet to start its refresh
  if (state.busy) await new Promise((resolve) => waiting.push(() => resolve(undefined)));
}

/**
 * @param {() => {edits: Engine.Edit[], positions?: Work["positions"], follower?: Follower, then?: () => void}} plan
 * @returns {Promise<boolean>} whether the edit was made
 */
function enqueue(plan) {
  const { id } = state;
  queue = queue.then(() => attempt(async () => {
    await settled();
    const { work } = state;
    if (!work || state.id !== id) return;
    if (state.loaded?.project !== work.project) throw new Error("The graph cannot be edited while its source has an error.");
    const { edits, positions = held(), follower, then } = plan();
    const { file, notes } = edits.length > 0 ? await call("edit", { project: work.project, edits }) : { file: undefined, notes: [] };
    if (state.work?.project !== work.project) throw new Error("The source changed meanwhile, so that edit was not made.");
    commit({ project: file ? { ...work.project, model: file } : work.project, positions }, false, follower);
    notify(notes.join("\n"));
    then?.();
  }));
  return queue;
}

/**
 * @param {Engine.Edit} edit
 * @returns {Promise<boolean>}
 */
export const edit = (edit) => enqueue(() => ({ edits: [edit] }));

/**
 * @param {Box[]} boxes
 * @returns {[string, Point][]}
 */
function centres(boxes) {
  const all = names();
  return boxes.map(centre).map(({ x, y }, i) => [all[i], { x: Math.round(x), y: Math.round(y) }]);
}

/** @returns {Work["positions"]} those that an edit must keep. A small graph that no one has arranged is laid out afresh. */
const held = () => state.work?.positions ?? (names().length > crowd ? centres(state.placement?.boxes ?? []) : undefined);

/**
 * @param {[string, Point][]} positions
 * @returns {Engine.Edit[]} none where the file cannot hold positions, which then stay with the page
 */
const moves = (positions) => (state.loaded?.model.movable ? positions.map(([name, at]) => ({ kind: "move", name, at })) : []);

/**
 * @param {string} name
 * @param {Point} by
 */
export const move = (name, by) => enqueue(() => {
  const moved = names().indexOf(name);
  const positions = centres((state.placement?.boxes ?? []).map((box, i) => (i === moved ? { ...box, x: box.x + by.x, y: box.y + by.y } : box)));
  return { edits: moves(positions), positions };
});

export const tidy = () => attempt(async () => {
  if (!state.loaded || names().length === 0) return;
  const positions = centres((await arrange(state.loaded, undefined, state.worlds.length)).boxes);
  await enqueue(() => ({ edits: moves(positions), positions }));
  await settled();
  fit();
});

/**
 * Adds a variable, and offers its name for typing over.
 * @param {Point} [at]
 */
export async function add(at) {
  const made = await enqueue(() => {
    const taken = new Set(names());
    let number = 1;
    while (taken.has(`x${number}`)) number++;
    const [name, boxes] = [`x${number}`, state.placement?.boxes ?? []];
    const { x, y } = at ?? freePlace(boxes);
    const place = { x: Math.round(x), y: Math.round(y) };
    const others = centres(boxes);
    return { edits: [...moves(others), { kind: "add", name, at: place }], positions: [...others, [name, place]], then: () => update({ chosen: name, panel: true }) };
  });
  await settled();
  if (!made) return;
  reveal(state.chosen, false);
  editName();
}

export function editName() {
  update({ panel: true });
  queueMicrotask(() => {
    if (focusOn("Name") && document.activeElement instanceof HTMLInputElement) document.activeElement.select();
  });
}

/**
 * @param {Box[]} boxes
 * @returns {Point} a place that is clear of them: in view if it can be, and near to just below the chosen one
 */
function freePlace(boxes) {
  const [step, half, reach] = [{ x: 90, y: 140 }, { x: 65, y: 40 }, 12];
  const { width, height } = camera.room();
  const chosen = boxes[names().indexOf(state.chosen)];
  const ideal = chosen ? { x: centre(chosen).x, y: centre(chosen).y + step.y } : camera.toGraph({ x: width / 2, y: height / 5 });
  let best = { place: ideal, cost: Infinity };
  for (let down = -reach; down <= reach; down++) {
    for (let across = reach; across >= -reach; across--) {
      const place = { x: ideal.x + across * step.x, y: ideal.y + down * step.y };
      const inView = camera.shows({ x: place.x - half.x, y: place.y - half.y, width: 2 * half.x, height: 2 * half.y });
      const cost = distance(place, ideal) + (inView ? 0 : 1000);
      if (cost < best.cost && !boxes.some((box) => holds(box, place, 85))) best = { place, cost };
    }
  }
  return best.place;
}

/**
 * @param {string} name
 * @param {string} to
 */
export const rename = (name, to) => enqueue(() => ({
  edits: [{ kind: "rename", name, to }],
  positions: held()?.map(([other, at]) => [other === name ? to : other, at]),
  follower: followRename(name, to),
  then() {
    if (state.chosen === name) update({ chosen: to });
  },
}));

/** @param {string} name */
export const remove = (name) => enqueue(() => ({ edits: [{ kind: "remove", name }], follower: followRemoval(name) }));

/**
 * @param {string} name
 * @param {string[]} states
 * @param {number[]} was the old index of each, or -1 for a new one
 */
export const setStates = (name, states, was) => enqueue(() => {
  const old = variables().find((v) => v.name === name)?.states ?? [];
  return { edits: [{ kind: "states", name, states, was }], follower: followStates(name, was.map((i) => old[i]), states) };
});

/**
 * Ends the drawing of an arrow.
 * @param {string | undefined} to nothing to give it up
 */
export function finishLink(to) {
  const name = state.linking;
  update({ linking: "" });
  if (to !== undefined && to !== name) void enqueue(() => ({ edits: [{ kind: "link", name, to }], then: () => update({ chosen: to }) }));
}

export function startEdits() {
  watch(() => [state.busy], () => {
    if (!state.busy) for (const resume of waiting.splice(0)) resume();
  });
  watch(() => [state.question.tool], () => update({ linking: "" }));
}

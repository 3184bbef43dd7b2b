// Changes to the work: one history of undo for the text and the graph, and a draft after each step.

import { ask } from "./question.js";
import { state, update } from "./state.js";
import { writeDraft } from "./storage.js";

const mostSteps = 200;
const pause = 800; // milliseconds without a keystroke that end a step

/** @typedef {{work: Work, follower?: Follower}} Step */

/** @type {Step[]} */
let past = [];
/** @type {Step[]} */
let future = [];
let lastKeystroke = -Infinity;

/** @returns {string} */
export const newId = () => crypto.getRandomValues(new Uint32Array(3)).join("-");

/** Ends this tab's claim on its draft. */
let release = () => {};

/**
 * Turns to other work. It becomes a draft at its first edit, under its own id, so it replaces no other.
 * @param {Work} work
 * @param {Question} question
 * @param {string} [id] of the draft that it is
 */
export function begin(work, question, id = newId()) {
  [past, future] = [[], []];
  claim(id);
  update({
    work, question, id, typing: false, loaded: undefined, placement: undefined, worlds: [], relation: undefined,
    fault: undefined, chosen: "", linking: "",
  });
}

/**
 * Two tabs must not write to one draft. The one that opened it last keeps the id, and the other goes on under a new one.
 * @param {string} id
 */
function claim(id) {
  release();
  const channel = new BroadcastChannel(`metaprob ${id}`);
  channel.postMessage("mine");
  channel.addEventListener("message", () => {
    const next = newId();
    claim(next);
    history.replaceState({ id: next }, "");
    update({ id: next });
  });
  release = () => channel.close();
}

/**
 * @param {Partial<Work>} change
 * @param {boolean} [typing] whether it is a keystroke, which is undone with its neighbours
 * @param {Follower} [follower]
 */
export function commit(change, typing = false, follower) {
  if (!state.work) return;
  if (!(typing && state.typing && performance.now() - lastKeystroke < pause)) past = [...past.slice(-mostSteps), { work: state.work, follower }];
  if (typing) lastKeystroke = performance.now();
  future = [];
  keep({ ...state.work, example: undefined, watched: undefined, ...change }, typing);
  if (follower) ask(follower.forth(state.question));
}

/**
 * @param {Partial<Engine.Project>} change
 * @param {boolean} [typing]
 */
export function changeProject(change, typing) {
  if (state.work) commit({ project: { ...state.work.project, ...change } }, typing);
}

/**
 * Takes up the watched file's new contents. Edits made in the page stay in their draft, and Undo brings them back.
 * @param {Engine.Project} project
 */
export function followFile(project) {
  if (!state.work) return;
  const { table, positions, watched } = state.work;
  [past, future] = [[...past.slice(-mostSteps), { work: state.work }], []];
  if (!watched) {
    update({ id: newId() });
    claim(state.id);
  }
  update({ work: { project, table, positions, watched: true }, typing: false });
}

export const canUndo = () => past.length > 0;
export const canRedo = () => future.length > 0;
export const undo = () => step(past, future, "back");
export const redo = () => step(future, past, "forth");

/**
 * @param {Step[]} from
 * @param {Step[]} to
 * @param {keyof Follower} way
 */
function step(from, to, way) {
  const { work, follower } = from.pop() ?? {};
  if (!work || !state.work) return;
  to.push({ work: state.work, follower });
  keep(work, false);
  if (follower) ask(follower[way](state.question));
}

/**
 * @param {Work} work
 * @param {boolean} typing
 */
export function keep(work, typing) {
  update({ work, typing });
  void writeDraft({ id: state.id, saved: Date.now(), work });
}

// Loads the model and answers the question, whenever either changes.

import { split } from "./address.js";
import { Failure, call, faultOf } from "./engine.js";
import { crowd } from "./node.js";
import { place } from "./placement.js";
import { applies, ask, verbs, worldsOf } from "./question.js";
import { isDiagram, state, update, watch } from "./state.js";

const typingDelay = 350; // milliseconds

/** The latest load, with the answers and refusals that it has had, by their settings. */
let cache = /** @type {{loaded: Loaded, answers: Map<string, Pick<World, "answer" | "error">>} | undefined} */ (undefined);

/** @param {AbortSignal} signal */
async function refresh(signal) {
  const { work } = state;
  if (!work) return;
  update({ busy: true });
  try {
    if (cache?.loaded.project !== work.project) {
      if (state.typing) await new Promise((resolve) => setTimeout(resolve, typingDelay));
      await load(work.project, signal);
    }
    const loaded = /** @type {NonNullable<typeof cache>} */ (cache).loaded;
    const { model } = loaded;
    if (resolveNames(model)) return;
    const first = !state.loaded;
    if (first && !state.fault) update({ defaultTab: firstTab(model, work) });
    if (first && startDiagram(model)) return;

    const settings = state.question.settings.filter((s) => applies(s, model));
    const unanswered = worldsOf(settings, state.question.both && !isDiagram(model));
    await Promise.resolve(); // the panes take their places before the room is measured
    const placement = await place(loaded, work.positions, unanswered.length, signal);
    if (first) update({ loaded, placement, worlds: unanswered, chosen: choice(model), fault: undefined });

    const worlds = await Promise.all(unanswered.map(async (world) => ({ ...world, ...await answer(world.asked, signal) })));
    const relation = await relate(loaded, settings, signal);
    signal.throwIfAborted();
    update({ loaded, placement, worlds, relation, chosen: choice(model), fault: undefined, busy: false });
  } catch (error) {
    if (!signal.aborted) update({ fault: faultOf(error), busy: false, ...(!state.loaded && { defaultTab: "source" }) });
  }
}

/**
 * @param {Engine.Model} model
 * @returns {string} the chosen variable if it is still there, or else the last that has a distribution to show
 */
const choice = ({ variables }) =>
  (variables.find((v) => v.name === state.chosen) ?? variables.findLast((v) => v.form !== "items") ?? variables.at(-1))?.name ?? "";

/**
 * @param {Engine.Model} model
 * @param {Work} work
 * @returns {Tab} the pane to show until the user picks one
 */
function firstTab(model, work) {
  if (model.variables.length > crowd || window.innerWidth < (state.question.both ? 1600 : 760)) return "none";
  return work.table && isDiagram(model) ? "data" : "source";
}

/**
 * A diagram can be asked only about paths, and its file may say between which variables.
 * @param {Engine.Model} model
 * @returns {boolean} whether the question had to change
 */
function startDiagram(model) {
  const { tool, cause, outcome } = state.question;
  if (!isDiagram(model) || !verbs.some((verb) => verb === tool)) return false;
  /** @param {Engine.Variable["role"]} role */
  const having = (role) => model.variables.filter((v) => v.role === role).map((v) => v.name);
  ask({ tool: "paths", ...(!cause && !outcome && { cause: having("exposure")[0] ?? "", outcome: having("outcome")[0] ?? "", given: having("adjusted") }) });
  return true;
}

/**
 * @param {Engine.Project} project
 * @param {AbortSignal} signal
 */
async function load(project, signal) {
  /** @type {Loaded} */
  const loaded = { project, model: await call("open", { project }, signal) };
  const next = { loaded, answers: new Map() };
  loaded.prior = (await answer([], signal, next)).answer;
  signal.throwIfAborted();
  cache = next;
}

/**
 * Only the model can tell where a name that holds "=" ends in an address.
 * @param {Engine.Model} model
 * @returns {boolean} whether the question had to change
 */
function resolveNames(model) {
  const known = model.variables.map((v) => v.name);
  const settings = state.question.settings.map((setting) => {
    const [name, value] = split(`${setting.name}=${setting.value}`, known);
    return !applies(setting, model) && applies({ ...setting, name, value }, model) ? { ...setting, name, value } : setting;
  });
  const changed = settings.some((setting, i) => setting !== state.question.settings[i]);
  if (changed) ask({ settings });
  return changed;
}

/**
 * @param {Setting[]} settings
 * @param {AbortSignal} signal
 * @param {typeof cache} [of]
 * @returns {Promise<Pick<World, "answer" | "error">>}
 */
async function answer(settings, signal, of = cache) {
  if (!of || isDiagram(of.loaded.model) || of.loaded.model.variables.length === 0) return {};
  const key = JSON.stringify(settings);
  const known = of.answers.get(key) ??
    await call("answer", { project: of.loaded.project, settings }, signal).then(({ world }) => ({ answer: world }), refusal);
  of.answers.set(key, known);
  return known;
}

/**
 * @param {Loaded} loaded
 * @param {Setting[]} settings
 * @param {AbortSignal} signal
 * @returns {Promise<State["relation"]>}
 */
async function relate({ project, model }, settings, signal) {
  const { tool, cause, outcome, given, unmeasured } = state.question;
  /** @param {string} name */
  const exists = (name) => model.variables.some((v) => v.name === name);
  if (tool !== "paths" || !exists(cause) || !exists(outcome)) return undefined;
  const actual = settings.filter((s) => s.verb !== "had");
  return call("relate", { project, settings: actual, cause, outcome, given: given.filter(exists), unmeasured: unmeasured.filter(exists) }, signal).catch(refusal);
}

/**
 * A question that has no answer is shown in its place. Any other failure ends the refresh.
 * @param {unknown} error
 * @returns {{error: string}}
 */
function refusal(error) {
  if (!(error instanceof Failure) || error.fault.stopped || error.fault.fatal) throw error;
  return { error: error.message };
}

export function startAnswers() {
  watch(() => {
    const { settings, both, tool, cause, outcome, given, unmeasured } = state.question;
    const asked = JSON.stringify([settings, both, tool === "paths" && [cause, outcome, given, unmeasured]]);
    return [state.work?.project, state.work?.positions, state.id, state.attempt, asked];
  }, refresh);
}

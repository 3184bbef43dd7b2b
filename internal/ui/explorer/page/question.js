// The question: what is observed, done and imagined, and the worlds that this makes.

import { describe } from "./format.js";
import { state, update } from "./state.js";

/** @type {Verb[]} */
export const verbs = ["observe", "do", "had"];

/** @param {Partial<Question>} change */
export function ask(change) {
  update({ question: { ...state.question, ...change } });
}

/** @returns {Verb} what a click on a state does */
export const currentVerb = () => verbs.find((verb) => verb === state.question.tool) ?? "observe";

/** @param {Setting} setting */
export const isImagined = (setting) => setting.verb === "had";

/** @param {Setting} setting */
export const inForce = (setting) => state.question.settings.some((s) => describe(s) === describe(setting));

/**
 * Puts a setting in force, as the newest, or lifts it if it already is.
 * A variable can have one setting in the actual world and one in the imagined.
 * @param {Setting} setting
 */
export function toggle(setting) {
  const { settings, both } = state.question;
  const others = settings.filter((s) => s.name !== setting.name || isImagined(s) !== isImagined(setting));
  const next = inForce(setting) ? others : [...others, setting];
  const imagining = next.some(isImagined);
  ask({ settings: next, both: imagining === settings.some(isImagined) ? both : imagining });
}

/**
 * @param {Setting} setting
 * @param {string} name
 * @returns {boolean} whether it sets that variable, or one of its items
 */
export const concerns = (setting, name) => setting.name === name || setting.name.startsWith(`${name}[`);

/** @param {string} name */
export function lift(name) {
  for (const setting of state.question.settings) if (concerns(setting, name)) toggle(setting);
}

/**
 * @param {string[]} list
 * @param {string} name
 * @returns {string[]} the list without the name, or with it if it was missing
 */
export const flipped = (list, name) => (list.includes(name) ? list.filter((other) => other !== name) : [...list, name]);

/**
 * The first variable picked is the cause and the second the outcome. Later ones are held fixed.
 * @param {string} name
 */
export function pick(name) {
  const { cause, outcome, given } = state.question;
  const others = given.filter((other) => other !== name);
  if (name === cause) ask({ cause: "" });
  else if (name === outcome) ask({ outcome: "" });
  else if (!cause) ask({ cause: name, given: others });
  else if (!outcome) ask({ outcome: name, given: others });
  else ask({ given: flipped(given, name) });
}

/**
 * Keeps the question about the same variable under a new name.
 * @param {string} name
 * @param {string} to empty if it is gone
 */
export function followRename(name, to) {
  const { settings, cause, outcome, given, unmeasured } = state.question;
  /** @param {string} old */
  const renamed = (old) => (old === name ? to : old);
  ask({
    settings: settings.map((s) => ({ ...s, name: renamed(s.name) })).filter((s) => s.name),
    cause: renamed(cause), outcome: renamed(outcome),
    given: given.map(renamed).filter(Boolean), unmeasured: unmeasured.map(renamed).filter(Boolean),
  });
}

/**
 * An edit may take away a variable or a state. Its setting then waits, in case it comes back.
 * @param {Setting} setting
 * @param {Engine.Model} model
 * @returns {boolean}
 */
export function applies({ name, value }, model) {
  return model.variables.flatMap((v) => v.items ?? v).some((v) => v.name === name && (v.numeric || v.states.includes(value)));
}

/**
 * Side by side, a counterfactual shows the actual world and the imagined one.
 * Any other question shows its newest setting observed on the left and done on the right.
 * @param {Setting[]} settings
 * @param {boolean} both
 * @returns {(World & {asked: Setting[]})[]}
 */
export function worldsOf(settings, both) {
  /** @param {Setting[]} some */
  const list = (some) => some.map(describe).join(", ");
  if (settings.some(isImagined)) {
    const actual = settings.filter((s) => !isImagined(s));
    const imagined = settings.filter(isImagined);
    const stillDone = actual.filter((s) => s.verb === "do" && !imagined.some(({ name }) => name === s.name));
    const title = `Imagined: ${list(both ? imagined : settings)}`;
    /** @type {(World & {asked: Setting[]})[]} */
    const worlds = [
      { title: `Actual: ${list(actual) || "nothing is observed"}`, verb: "observe", label: "actual", settings: actual, asked: actual },
      { title, verb: "had", label: "imagined", settings: [...stillDone, ...imagined], asked: settings },
    ];
    return both ? worlds : worlds.slice(1);
  }
  if (!both) return [{ title: list(settings), settings, asked: settings }];
  const last = settings.at(-1);
  return verbs.slice(0, 2).map((verb) => {
    const asked = last ? [...settings.slice(0, -1), { ...last, verb }] : [];
    return { title: list(asked), verb, label: verb, settings: asked, asked };
  });
}

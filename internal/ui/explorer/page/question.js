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

/** Clears the question. Two worlds that only a counterfactual called for go with it. */
export function reset() {
  const { settings, both } = state.question;
  ask({ settings: [], both: both && !settings.some(isImagined), cause: "", outcome: "", given: [], unmeasured: [] });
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
 * @param {Question} question
 * @param {string} name
 * @param {string} to empty if it is gone
 * @returns {Partial<Question>} the same question, about the variable under its new name
 */
function renaming({ settings, cause, outcome, given, unmeasured }, name, to) {
  /** @param {string} old */
  const renamed = (old) => (old === name ? to : old);
  return {
    settings: settings.map((s) => ({ ...s, name: renamed(s.name) })).filter((s) => s.name),
    cause: renamed(cause), outcome: renamed(outcome),
    given: given.map(renamed).filter(Boolean), unmeasured: unmeasured.map(renamed).filter(Boolean),
  };
}

/**
 * @param {string} name
 * @param {string} to
 * @returns {Follower}
 */
export const followRename = (name, to) => ({ forth: (question) => renaming(question, name, to), back: (question) => renaming(question, to, name) });

/**
 * @param {string} name
 * @returns {Follower} one that takes a variable out of the question, and gives it back the part that it had
 */
export function followRemoval(name) {
  let before = state.question;
  return {
    forth: (question) => renaming((before = question), name, ""),
    back(question) {
      /** @param {"cause" | "outcome"} part */
      const one = (part) => question[part] || (before[part] === name ? name : "");
      /** @param {"given" | "unmeasured"} part */
      const some = (part) => [...new Set([...question[part], ...before[part].filter((other) => other === name)])];
      const settings = question.settings.filter((s) => s.name !== name);
      before.settings.forEach((s, i) => s.name === name && settings.splice(i, 0, s));
      return { settings, cause: one("cause"), outcome: one("outcome"), given: some("given"), unmeasured: some("unmeasured") };
    },
  };
}

/**
 * @param {string} name
 * @param {string[]} old the names that some of its states had
 * @param {string[]} now the names that they have, in the same order
 * @returns {Follower}
 */
export function followStates(name, old, now) {
  /** @type {(from: string[], to: string[]) => Follower["forth"]} */
  const restating = (from, to) => ({ settings }) =>
    ({ settings: settings.map((s) => (s.name === name ? { ...s, value: to[from.indexOf(s.value)] ?? s.value } : s)) });
  return { forth: restating(old, now), back: restating(now, old) };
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

// The panel for asking. It repeats the essentials in large type, so they can
// be read from the back of a room however small the graph has to be drawn.

import { button, field, html, input, section, select, svg } from "./dom.js";
import { describe, percent } from "./format.js";
import { drawColumns } from "./node.js";
import { currentVerb, inForce, toggle, verbs } from "./question.js";
import { names, state, update } from "./state.js";

const mostStates = 300;

/** @returns {HTMLElement} */
export function drawSettings() {
  const chips = state.question.settings.map((setting) =>
    button(`${describe(setting)} ×`, () => toggle(setting), { className: `chip ${setting.verb}`, label: `Lift ${describe(setting)}` }));
  return section("In force", html("div", "chips", ...(chips.length > 0 ? chips : [html("span", "quiet", "Nothing yet")])));
}

/** @typedef {(answer: Engine.World | undefined) => Marginal | undefined} Reader finds one distribution in an answer */

/**
 * @param {Loaded} loaded
 * @returns {HTMLElement[]} the chosen variable, or one of its items
 */
export function drawChosen(loaded) {
  const index = names().indexOf(state.chosen);
  if (index < 0) return [];
  const variable = loaded.model.variables[index];
  const { items } = variable;
  if (!items) return drawDetail(variable, (answer) => answer?.marginals[index]);
  const at = Math.max(items.findIndex(({ name }) => name === state.item), 0);
  const chooser = field(select("Item", items.map(({ name }) => name), items[at].name, (item) => update({ item })));
  return [chooser, ...drawDetail(items[at], (answer) => answer?.marginals[index].items?.[at])];
}

/**
 * @param {Engine.Variable} variable
 * @param {Reader} read
 * @returns {HTMLElement[]} its distribution in each world, and the ways to set it
 */
function drawDetail({ name, states, numeric, form, bins }, read) {
  if (states.length > 0) {
    return states.slice(0, mostStates).flatMap((value, i) => {
      const buttons = verbs.map((verb) => {
        const setting = { verb, name, value };
        return button(verb, () => toggle(setting), { className: verb, key: `${verb} ${i}`, label: describe(setting), pressed: inForce(setting) });
      });
      return [html("div", "choice", html("span", "state", value), html("span", "row", ...buttons)), ...bars(read, i)];
    });
  }

  const parts = state.worlds.map((world) => {
    const now = read(world.answer);
    const part = html("div", `summary ${world.verb ?? ""}`, ...(now?.summary ?? []).map((line) => html("div", "", line)));
    if (form === "columns") {
      const columns = drawColumns(read(state.loaded?.prior)?.shares ?? [], now?.shares ?? [], { x: 0, y: 0, width: 240, height: 60 });
      part.prepend(svg("svg", { viewBox: "0 0 240 60", "aria-hidden": "true" }, ...columns),
        html("small", "axis", html("span", "", bins[0] ?? ""), html("span", "", bins.at(-1) ?? "")));
    }
    if (world.label) part.prepend(html("strong", "", world.label));
    return part;
  });
  return numeric ? [...parts, numberEntry(name)] : parts;
}

/**
 * @param {string} name
 * @returns {HTMLElement}
 */
function numberEntry(name) {
  const entry = Object.assign(input("Value", ""), { type: "number", step: "any", required: true, placeholder: "value" });
  /** @param {Verb} verb */
  const submit = (verb) => {
    if (entry.reportValidity()) toggle({ verb, name, value: String(entry.valueAsNumber) });
  };
  entry.addEventListener("keydown", (event) => {
    if (event.key === "Enter") submit(currentVerb());
  });
  return html("div", "choice", entry, ...verbs.map((verb) => button(verb, () => submit(verb), { className: verb })));
}

/**
 * @param {Reader} read
 * @param {number} index of a state
 * @returns {HTMLElement[]} a bar for each world, against the prior
 */
function bars(read, index) {
  const prior = read(state.loaded?.prior)?.shares[index];
  return state.worlds.map((world) => {
    const now = read(world.answer)?.shares[index];
    const change = world.settings.length > 0 && prior !== undefined ? `${percent(prior)} → ${percent(now)}` : percent(now);
    const bar = html("div", `meter ${world.verb ?? ""}`, html("span", "", world.label ?? ""), html("span", "", change));
    bar.style.setProperty("--prior", `${100 * (prior ?? 0)}%`);
    bar.style.setProperty("--now", `${100 * (now ?? 0)}%`);
    return bar;
  });
}

/**
 * Lists the states whose probability rose most, one for each variable.
 * @param {Loaded} loaded
 * @returns {HTMLElement}
 */
export function drawMoved(loaded) {
  const [shown, noticeable] = [5, 0.0005];
  const rises = loaded.model.variables.flatMap(({ name, states }, variable) => {
    if (states.length === 0 || !loaded.prior || state.worlds.some((world) => world.settings.some((s) => s.name === name))) return [];
    const gains = loaded.prior.marginals[variable].shares.map((prior, i) =>
      Math.max(...state.worlds.map((world) => (world.answer?.marginals[variable].shares[i] ?? prior) - prior)));
    const gain = Math.max(...gains);
    const index = gains.indexOf(gain);
    return gain < noticeable ? [] : [{ gain, variable, index, label: `${name} = ${states[index]}` }];
  });
  const entries = rises.sort((a, b) => b.gain - a.gain).slice(0, shown)
    .flatMap(({ variable, index, label }) => [html("div", "choice", html("span", "state", label)), ...bars((answer) => answer?.marginals[variable], index)]);
  return Object.assign(section("Moved most", ...(entries.length > 0 ? entries : [html("span", "quiet", "No state has moved")])), { id: "moved" });
}

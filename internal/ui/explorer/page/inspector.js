// The panel for editing: the chosen variable's name, states, parents and table.

import { button, byId, field, html, input, refill, section, select } from "./dom.js";
import { add, edit, remove, rename, setStates, tidy } from "./edits.js";
import { call } from "./engine.js";
import { messageOf } from "./format.js";
import { names, state, variables, watch } from "./state.js";
import { TableEditor } from "./table.js";

const [actions, identity, stateList, parentList, tableBox] = Array.from({ length: 5 }, () => html("div", ""));

/** What each part was last built from. One that has not changed is left alone, so typing in it is not disturbed. */
const builtFrom = new WeakMap();

/**
 * @param {HTMLElement} part
 * @param {unknown} from
 * @param {() => Node[]} build
 */
function rebuild(part, from, build) {
  const key = JSON.stringify(from);
  if (builtFrom.get(part) !== key) refill(part, build());
  builtFrom.set(part, key);
}

/** @returns {string[]} the chosen variable's states, as they are now */
const currentStates = () => variables().find((v) => v.name === state.chosen)?.states ?? [];

/**
 * @param {string} label
 * @param {() => string} current
 * @param {(text: string) => Promise<boolean>} change
 * @returns {HTMLInputElement} an input that goes back if the change is refused
 */
function nameInput(label, current, change) {
  const element = input(label, current(), async (text) => {
    if (text === "" || text === current() || !await change(text)) element.value = current();
  });
  return element;
}

/**
 * @param {string} name
 * @param {number} count
 * @returns {HTMLElement}
 */
function drawStates(name, count) {
  /** @type {HTMLInputElement[]} */
  const inputs = Array.from({ length: count }, (_, i) => nameInput(`State ${i + 1}`, () => currentStates()[i], () => restate((was) => was)));
  /** @param {(was: number[]) => number[]} choose the old index of each new state */
  const restate = (choose) => {
    const typed = inputs.map((element, i) => element.value.trim() || currentStates()[i]);
    let number = count + 1;
    while (typed.includes(`state${number}`)) number++;
    const was = choose(typed.map((_, i) => i));
    return setStates(name, was.map((i) => typed[i] ?? `state${number}`), was);
  };
  const rows = inputs.map((element, i) => html("div", "choice", element,
    button("×", () => restate((was) => was.filter((j) => j !== i)), { label: `Remove state ${i + 1}`, disabled: count < 2 })));
  return section("States", ...rows, button("Add a state", () => restate((was) => [...was, -1])));
}

/**
 * @param {string} to
 * @param {string[]} parents
 * @returns {HTMLElement}
 */
function drawParents(to, parents) {
  const free = names().filter((name) => name !== to && !parents.includes(name));
  const adding = select("Add a parent", free, "", async (name) => {
    await edit({ kind: "link", name, to });
    adding.value = "";
  }, "Add a parent");
  return section("Parents", html("div", "chips", ...parents.map((name) =>
    button(`${name} ×`, () => edit({ kind: "unlink", name, to }), { className: "chip", label: `Remove the arrow from ${name}` })), adding));
}

/** @returns {HTMLElement} a button that makes room for a large table */
function widener() {
  const { classList } = byId("aside");
  /** @type {HTMLElement} */
  const element = button("Wide", () => (element.ariaPressed = String(classList.toggle("wide"))), { label: "Wide panel", pressed: classList.contains("wide") });
  return element;
}

/** @type {TableEditor | undefined} */
let table;

/** @param {AbortSignal} signal */
async function draw(signal) {
  const { loaded, chosen: name, question } = state;
  if (!loaded || question.tool !== "edit") return;
  if (name && !names().includes(name)) return; // just added or renamed, and not yet loaded
  const { editable, whyNot, edges } = loaded.model;
  rebuild(actions, [editable, whyNot], () => [
    html("div", "row", button("Add a variable", () => add(), { className: "primary", disabled: editable === "no" }), button("Tidy", tidy, { label: "Tidy: lay the graph out afresh" })),
    ...(editable === "no" ? [html("p", "quiet", `This cannot be drawn on as a network: ${whyNot}. Change its source instead.`)] : []),
  ]);

  const all = names();
  const index = editable === "no" ? -1 : all.indexOf(name);
  const network = index >= 0 && editable === "network";
  const parents = edges.filter((edge) => edge.to === index).map((edge) => all[edge.from]);
  const states = currentStates();
  rebuild(identity, [index >= 0, name], () => (index < 0 ? []
    : [html("div", "choice", field(nameInput("Name", () => name, (to) => rename(name, to))), button("Delete", () => remove(name), { label: `Delete ${name}` }))]));
  rebuild(stateList, [network, name, states.length], () => (network ? [drawStates(name, states.length)] : []));
  stateList.querySelectorAll("input").forEach((element, i) => {
    if (element !== document.activeElement) element.value = states[i];
  });
  rebuild(parentList, [index, all, parents], () => (index < 0 ? [] : [drawParents(name, parents)]));

  if (!network || table?.name !== name) rebuild(tableBox, "", () => []);
  if (!network) return;
  try {
    const node = await call("table", { project: loaded.project, name }, signal);
    rebuild(tableBox, [state.id, name, node.states, node.parents], () => [section("Table", (table = new TableEditor(node)).element, widener())]);
    table?.show(node.rows);
  } catch (error) {
    if (!signal.aborted) rebuild(tableBox, messageOf(error), () => [html("pre", "error", messageOf(error))]);
  }
}

export function startInspector() {
  byId("inspector").append(actions, identity, parentList, stateList, tableBox);
  watch(() => [state.loaded, state.chosen, state.question.tool], draw);
}

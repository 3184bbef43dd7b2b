// The panel for two variables: the paths between them, and how to find the one's effect on the other.

import { button, field, html, section, select } from "./dom.js";
import { ask, flipped } from "./question.js";
import { classOf } from "./scene.js";
import { names, state, update } from "./state.js";

/** @type {Record<string, string>} */
const arrows = { "->": "→", "<-": "←", "<->": "↔", "--": "—" };

/**
 * @param {"cause" | "outcome"} part
 * @returns {HTMLElement} a choice of it, which the Data pane shares
 */
export function choosePart(part) {
  const other = state.question[part === "cause" ? "outcome" : "cause"];
  /** @param {string} name */
  const choose = (name) => ask({ [part]: name, given: state.question.given.filter((held) => held !== name) });
  return field(select(part === "cause" ? "Cause" : "Outcome", names().filter((name) => name !== other), state.question[part], choose, "choose"));
}

/**
 * @param {"given" | "unmeasured"} part
 * @returns {HTMLElement} its members, each removable, and a way to add one
 */
export function chooseSet(part) {
  const { cause, outcome, given, unmeasured, [part]: members } = state.question;
  /** @param {string} name */
  const flip = (name) => ask({ [part]: flipped(members, name) });
  const free = names().filter((name) => ![cause, outcome, ...given, ...unmeasured].includes(name));
  return html("div", "", field(select(part === "given" ? "Given" : "Hidden", free, "", flip, "add")),
    html("div", "chips", ...members.map((name) => button(`${name} ×`, () => flip(name), { className: "chip", label: `Take ${name} out` }))));
}

/** @returns {HTMLElement[]} */
export function drawPaths() {
  const { relation, question } = state;
  const parts = [section("Two variables", choosePart("cause"), choosePart("outcome"), chooseSet("given"), chooseSet("unmeasured"))];
  if (!relation) return [...parts, html("p", "quiet", "Click a cause and then an outcome. A click on any other variable holds it fixed.")];
  if ("error" in relation) return [...parts, html("pre", "error", relation.error)];

  const verdict = relation.separated ? "No path is open: they are independent." : "A path is open, so one can tell of the other.";
  const sets = relation.sets.map((set) => (set.length === 0 ? html("p", "", "None is needed.")
    : button(`{ ${set.join(", ")} }`, () => ask({ given: set }), { className: "chip", label: `Adjust for ${set.join(", ")}` })));
  return [
    ...parts,
    section("Adjustment sets", html("div", "chips sets", ...(sets.length > 0 ? sets : [html("p", "", "No set of measured variables will do.")]))),
    section(`Effect of ${question.cause} on ${question.outcome}`,
      relation.formula ? drawFormula(relation.formula) : html("p", "", "It cannot be found from observation alone."),
      html("details", "", html("summary", "", "The reasoning"), html("pre", "", [relation.why, relation.adjust, relation.identify].join("\n")))),
    section("Paths", html("p", "verdict", verdict), html("ul", "paths", ...relation.paths.map(drawPath)),
      relation.more ? html("p", "quiet", "There are more paths than these.") : ""),
  ];
}

/**
 * @param {string} formula
 * @returns {HTMLElement} with true subscripts, and lines that break between terms
 */
function drawFormula(formula) {
  return html("p", "formula", ...formula.split(/(_\{[^}]*\}|P\((?:[^()]|\([^()]*\))*\))/).map((part, i) => {
    if (i % 2 === 0) return part;
    return part.startsWith("_") ? html("sub", "", part.slice(2, -1)) : html("span", "", part);
  }));
}

/**
 * @param {Engine.Path} path
 * @returns {HTMLElement} an item that lights up its path alone, while it is pointed at or has the focus
 */
function drawPath(path) {
  const route = path.variables.map((name, i) => (i === 0 ? name : `${arrows[path.arrows[i - 1]]} ${name}`)).join(" ");
  const item = html("li", classOf(path), html("strong", "", `${path.open ? "open" : "blocked"}, ${path.kind}`), html("div", "", route), html("small", "", path.reason));
  item.tabIndex = 0;
  for (const type of ["pointerenter", "focus"]) item.addEventListener(type, () => update({ path }));
  for (const type of ["pointerleave", "blur"]) item.addEventListener(type, () => update({ path: undefined }));
  return item;
}

// The keyboard on the graph.

import { byId, focusOn, restoringFocus } from "./dom.js";
import { editName, move, remove } from "./edits.js";
import { activate, placeOf } from "./gestures.js";
import { centre } from "./geometry.js";
import { lift, toggle, verbs } from "./question.js";
import { panes, reveal } from "./stage.js";
import { state, update } from "./state.js";

/** @type {Record<string, Point | undefined>} */
const directions = { arrowleft: { x: -1, y: 0 }, arrowright: { x: 1, y: 0 }, arrowup: { x: 0, y: -1 }, arrowdown: { x: 0, y: 1 } };
const nudge = 30;

/**
 * @param {KeyboardEvent} event
 * @param {Element} sheet
 * @returns {boolean} whether the key means something here
 */
function onKey({ target, key: typed, shiftKey }, sheet) {
  const { name, value } = placeOf(target);
  if (name === undefined || !(target instanceof Element)) return false;
  const key = typed.toLowerCase();
  const [direction, verb] = [directions[key], verbs.find((v) => v[0] === key)];
  const editing = state.question.tool === "edit";
  const editable = editing && state.loaded?.model.editable !== "no";

  if (direction && shiftKey && editing) void move(name, { x: nudge * direction.x, y: nudge * direction.y });
  else if (direction) nearestStop(target, sheet, direction)?.focus();
  else if (key === "enter" || key === " ") activate(target);
  else if (verb && value !== undefined) toggle({ verb, name, value });
  else if (verb && !editing && state.question.tool !== "paths") enterValue(verb);
  else if (key === "l" && editable) update({ linking: name });
  else if (key === "f2" && editable) editName();
  else if ((key === "delete" || key === "backspace") && editable) void remove(name);
  else if (key === "delete" || key === "backspace") lift(name);
  else return false;
  return true;
}

/**
 * Moves the keyboard to where the panel takes a value for the chosen variable.
 * @param {Verb} verb
 */
function enterValue(verb) {
  update({ panel: true, question: { ...state.question, tool: verb } });
  queueMicrotask(() => focusOn("Value", byId("aside")) || focusOn(`${verb} 0`, byId("aside")));
}

/**
 * @param {Element} from
 * @param {Element} sheet
 * @param {Point} direction
 * @returns {SVGElement | undefined} the stop that lies most directly that way
 */
function nearestStop(from, sheet, direction) {
  const box = from.getBoundingClientRect();
  const start = centre(box);
  let nearest;
  let least = Infinity;
  for (const stop of /** @type {NodeListOf<SVGElement>} */ (sheet.querySelectorAll(".stop"))) {
    const { x, y } = centre(stop.getBoundingClientRect());
    const along = (x - start.x) * direction.x + (y - start.y) * direction.y;
    const across = Math.abs((x - start.x) * direction.y + (y - start.y) * direction.x);
    if (along > (direction.x ? box.width : box.height) / 2 && along + 2 * across < least) [nearest, least] = [stop, along + 2 * across];
  }
  return nearest;
}

/** Puts the keyboard on the chosen variable. */
export const focusGraph = () => focusOn(`0 0 ${state.chosen}`, byId("panes"), true);

export function startKeys() {
  for (const { sheet, element } of panes) {
    // These listen outside the SVG, since Chromium makes any SVG element that listens for the focus a stop for Tab.
    element.addEventListener("keydown", (event) => {
      if (!event.ctrlKey && !event.metaKey && !event.altKey && onKey(event, sheet)) event.preventDefault();
    });
    element.addEventListener("focusin", ({ target }) => {
      const { name } = placeOf(target);
      if (name === undefined || restoringFocus) return;
      update({ chosen: name });
      if (target instanceof Element && target.matches(":focus-visible")) reveal(name, false);
    });
  }
}

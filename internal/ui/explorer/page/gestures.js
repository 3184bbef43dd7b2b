// The mouse, the pen and fingers on the graph.

import { add, edit, editName, finishLink, move } from "./edits.js";
import { between, centre, distance } from "./geometry.js";
import { joined } from "./placement.js";
import { currentVerb, pick, toggle } from "./question.js";
import { drawEdge } from "./scene.js";
import { camera, drawGraphs, panes, reveal } from "./stage.js";
import { names, state, update } from "./state.js";

const slop = 6; // pixels that a press may wander and still be a click

/** @typedef {{move(to: Point, last: Point): void, end?(at: Point | undefined, over?: string): void}} Drag */

/**
 * @param {EventTarget | null} target
 * @returns {{name?: string, value?: string, control?: string, from?: string, to?: string}} what it is part of
 */
export function placeOf(target) {
  if (!(target instanceof Element)) return {};
  const [node, row, edge] = [".node", ".bar.stop", ".edge"].map((selector) => /** @type {SVGElement | null} */ (target.closest(selector))?.dataset);
  return { name: node?.name, value: row?.state, from: edge?.from, to: edge?.to, control: target.closest(".control")?.classList[1] };
}

/**
 * Does what a click, or Enter, does.
 * @param {EventTarget | null} target
 */
export function activate(target) {
  const { name, value, control, from, to } = placeOf(target);
  if (state.linking) return finishLink(name);
  if (control === "unlink" && from !== undefined && to !== undefined) return void edit({ kind: "unlink", name: from, to });
  if (name === undefined) return;
  update({ chosen: name });
  if (control === "handle") update({ linking: name });
  else if (state.question.tool === "paths") pick(name);
  else if (value !== undefined) toggle({ verb: currentVerb(), name, value });
}

/**
 * @param {EventTarget | null} target
 * @param {Point} start
 * @param {SVGElement} sheet
 * @returns {Drag}
 */
function beginDrag(target, start, sheet) {
  const { name, control } = placeOf(target);
  const { loaded, placement, question } = state;
  const index = names().indexOf(name ?? "");
  if (question.tool !== "edit" || name === undefined || !loaded || !placement) return { move: (to, last) => camera.pan(to.x - last.x, to.y - last.y) };
  const box = placement.boxes[index];

  if (control === "handle") {
    /** @type {SVGElement | undefined} */
    let arrow;
    update({ linking: name });
    return {
      move(to) {
        arrow?.remove();
        arrow = drawEdge([centre(box), camera.toGraph(to)], "->", false, Math.max(1, 1 / camera.scale));
        arrow.classList.add("drawn");
        sheet.prepend(arrow);
      },
      end(_, over) {
        arrow?.remove();
        finishLink(over);
      },
    };
  }

  /** @param {Point} to */
  const shift = (to) => ({ x: (to.x - start.x) / camera.scale, y: (to.y - start.y) / camera.scale });
  let frame = 0;
  return {
    move(to) {
      const { x, y } = shift(to);
      cancelAnimationFrame(frame);
      frame = requestAnimationFrame(() => drawGraphs(joined(loaded.model, placement.boxes.map((b) => (b === box ? { ...b, x: b.x + x, y: b.y + y } : b)))));
    },
    async end(at) {
      cancelAnimationFrame(frame);
      if (!at || !await move(name, shift(at))) drawGraphs();
    },
  };
}

/** @param {(typeof panes)[number]} pane */
function listen({ canvas, sheet }) {
  /** @type {Map<number, Point>} */
  const pointers = new Map();
  /** @type {{target: EventTarget | null, start: Point, drag?: Drag} | undefined} */
  let press;
  let dragged = false;
  /** @param {MouseEvent} event */
  const pointOf = (event) => {
    const { x, y } = canvas.getBoundingClientRect();
    return { x: event.clientX - x, y: event.clientY - y };
  };

  canvas.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    if (event.isPrimary) pointers.clear();
    pointers.set(event.pointerId, pointOf(event));
    press?.drag?.end?.(undefined); // a second finger turns a drag into a pinch
    dragged = pointers.size > 1;
    press = dragged ? undefined : { target: event.target, start: pointOf(event) };
  });

  canvas.addEventListener("pointermove", (event) => {
    const [last, now] = [pointers.get(event.pointerId), pointOf(event)];
    if (!last || event.buttons === 0) return;
    if (press && !press.drag && distance(press.start, now) < slop) return;
    canvas.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, now);
    dragged = true;
    const other = [...pointers].find(([id]) => id !== event.pointerId)?.[1];
    if (other) {
      camera.zoom(distance(now, other) / (distance(last, other) || 1), between(last, other, 0.5));
      camera.pan((now.x - last.x) / 2, (now.y - last.y) / 2);
    } else if (press) {
      (press.drag ??= beginDrag(press.target, press.start, sheet)).move(now, last);
    }
  });

  for (const type of /** @type {const} */ (["pointerup", "pointercancel"])) {
    canvas.addEventListener(type, (event) => {
      pointers.delete(event.pointerId);
      if (type === "pointercancel") press?.drag?.end?.(undefined);
      else press?.drag?.end?.(pointOf(event), placeOf(document.elementFromPoint(event.clientX, event.clientY)).name);
      press = undefined;
    });
  }

  canvas.addEventListener("click", (event) => {
    if (!dragged || event.detail === 0) activate(event.target);
  });
  canvas.addEventListener("dblclick", (event) => {
    const { name, control } = placeOf(event.target);
    if (control) return;
    if (state.question.tool !== "edit" || state.loaded?.model.editable === "no") {
      if (name !== undefined) reveal(name, true);
    } else if (name === undefined) {
      void add(camera.toGraph(pointOf(event)));
    } else {
      editName();
    }
  });
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 30);
    // A pinch on a touchpad comes as a wheel with Ctrl, in much smaller steps.
    camera.zoom(Math.exp(-Math.max(Math.min(pixels * (event.ctrlKey ? 0.01 : 0.002), 0.3), -0.3)), pointOf(event));
  }, { passive: false });
}

export function startGestures() {
  panes.forEach(listen);
}

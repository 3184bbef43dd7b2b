// The Lessons pane: the notebooks, with cells that run and can be changed.

import { button, byId, html, refill } from "./dom.js";
import { call } from "./engine.js";
import { runEntry } from "./entries.js";
import { messageOf } from "./format.js";
import { markdown } from "./markdown.js";
import { ask } from "./question.js";
import { currentTab, state, watch } from "./state.js";
import { readNote, writeNote } from "./storage.js";
import { createView } from "./views.js";

/** @typedef {{code: string, ran?: string, output: HTMLElement}} Cell `ran` is the code that its output is from. */

/**
 * A cell as it is kept, with its code if that was changed. It goes by the lesson's own code, since a later release may move it.
 * @typedef {{original: string, code?: string}} Kept
 */

class Lesson {
  /** @type {Cell[]} */
  cells = [];
  element = html("article", "lesson");
  queue = Promise.resolve();

  /**
   * @param {string} name
   * @param {Engine.Result<"lesson">} lesson
   */
  constructor(name, lesson) {
    this.note = `lesson.${name}`;
    const editable = state.hello?.can.source ?? false;
    /** @type {Kept[]} */
    const saved = editable ? readNote("localStorage", this.note, []) : [];
    /** @type {string[]} */
    this.originals = [];
    const reset = () => {
      if (!confirm("Put the lesson's own code back? Your changes to it will be lost.")) return;
      writeNote("localStorage", this.note, []);
      show(name, new Lesson(name, lesson));
    };
    this.element.append(html("div", "row sticky", button("‹ All lessons", () => ask({ lesson: "" })),
      button("Run all", () => this.runTo(this.cells.length - 1), { className: "primary" }), editable ? button("Start again", reset) : ""));
    for (const cell of editable ? [...lesson.cells, { markdown: "Work the exercise here, or change the cells above." }, { code: "" }] : lesson.cells) {
      if ("markdown" in cell) this.element.append(...markdown(cell.markdown));
      else {
        const at = saved.findIndex(({ original }) => original === cell.code);
        this.addCell(at < 0 ? { original: cell.code } : saved.splice(at, 1)[0]);
      }
    }
    const left = saved.filter(({ code }) => code !== undefined);
    if (left.length > 0) this.element.append(...markdown("Your changes to cells that this lesson no longer has:"));
    for (const kept of left) this.addCell(kept);
  }

  /** @param {Kept} kept */
  addCell({ original, code = original }) {
    const index = this.originals.push(original) - 1;
    /** @type {Cell} */
    const cell = { code, output: html("div", "output") };
    const box = html("div", "cell-code");
    this.cells.push(cell);
    this.element.append(html("div", "cell", box, button("Run", () => this.runTo(index), { label: `Run cell ${index + 1} (Shift+Enter)` })), cell.output);
    const onChange = (/** @type {string} */ text) => {
      cell.code = text;
      writeNote("localStorage", this.note, this.originals.map((text, i) => ({ original: text, code: this.cells[i].code === text ? undefined : this.cells[i].code })));
    };
    createView(box, { label: `Cell ${index + 1}`, ownHistory: true, onChange, text: code });
    box.addEventListener("keydown", (event) => {
      if (event.key !== "Enter" || !event.shiftKey) return;
      event.preventDefault();
      event.stopPropagation();
      this.runTo(index);
    }, { capture: true });
  }

  /**
   * Runs a cell, after any above it whose output is out of date. So a lesson always reads as if run from the top.
   * @param {number} last
   */
  runTo(last) {
    this.queue = this.queue.then(async () => {
      const outdated = this.cells.findIndex((cell, i) => i === last || cell.ran !== cell.code);
      for (const cell of this.cells.slice(outdated)) {
        cell.ran = undefined;
        cell.output.classList.add("outdated");
      }
      for (let i = outdated; i <= last; i++) {
        const { code, output } = this.cells[i];
        const history = this.cells.slice(0, i).flatMap((cell) => (cell.ran?.trim() ? [cell.ran] : []));
        output.classList.remove("outdated");
        output.replaceChildren();
        if (code.trim() && (await runEntry({ history }, code, output)).failed) return output.scrollIntoView({ block: "nearest" });
        this.cells[i].ran = code;
      }
      return undefined;
    });
  }
}

/** Lessons that have been opened, so that their outputs stay. */
const opened = /** @type {Map<string, Lesson>} */ (new Map());

/**
 * @param {string} name
 * @param {Lesson} lesson
 */
function show(name, lesson) {
  opened.set(name, lesson);
  if (lesson.element.isConnected) return;
  const hadFocus = byId("lessons").contains(document.activeElement);
  byId("lessons").replaceChildren(lesson.element);
  byId("lessons").scrollTo(0, 0);
  if (hadFocus) lesson.element.querySelector("button")?.focus();
}

export function startLessons() {
  watch(() => [currentTab() === "lessons", state.question.lesson], async (signal) => {
    const { lesson: name } = state.question;
    if (currentTab() !== "lessons") return;
    /** @type {HTMLElement | string} */
    let problem = "";
    try {
      if (name) return show(name, opened.get(name) ?? new Lesson(name, await call("lesson", { name }, signal)));
    } catch (error) {
      if (signal.aborted) return;
      problem = html("pre", "error", messageOf(error));
    }
    refill(byId("lessons"), [problem, html("p", "quiet", "Each lesson poses a question and ends with an exercise. For a course in causality, start at 2."),
      html("div", "list", ...(state.hello?.lessons ?? []).map((lesson) => button(lesson.title, () => ask({ tab: "lessons", lesson: lesson.name }))))]);
  });
}

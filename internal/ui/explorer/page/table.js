// A variable's table of probabilities. A row takes effect once it adds up to 1.

import { button, html, input, refill } from "./dom.js";
import { edit } from "./edits.js";
import { rounded } from "./format.js";

const rowsOnPage = 32;
const digits = 4;
const slack = 0.0011; // of a row's sum, so that three of 0.333 will do

/**
 * @param {string} text such as 0.25, 0,25, 1/4 or 25%
 * @returns {number} NaN unless it is a number, and not negative
 */
function readShare(text) {
  const [, top, percent, bottom = "1"] = /^([\d.]+(?:e-?\d+)?)\s*(?:(%)|\/\s*([\d.]+))?$/i.exec(text.trim().replaceAll(",", ".")) ?? [];
  const share = Number(top) / (percent ? 100 : Number(bottom));
  return Number.isFinite(share) ? share : NaN;
}

/**
 * @param {string} name
 * @returns {(Node | string)[]} the name, with leave to break after each underscore
 */
const breakable = (name) => name.split("_").flatMap((part, i) => (i === 0 ? part : ["_", html("wbr", ""), part]));

/** @param {number[]} row */
const sum = (row) => row.reduce((a, b) => a + b, 0);

export class TableEditor {
  element = html("div", "table");
  /** Rows that have been typed in, and do not add up yet. */
  unfinished = /** @type {Map<number, string[]>} */ (new Map());
  /** The rows on the page. */
  shown = /** @type {Map<number, {inputs: HTMLInputElement[], remark: HTMLElement}>} */ (new Map());
  /** How many changes are on their way to the engine. Until they arrive, its rows are older than these. */
  sending = 0;

  /** @param {Engine.Node} node */
  constructor(node) {
    this.node = node;
    this.name = node.name;
    this.rows = node.rows;
    /** Whether the parents' states go above each row, because they would leave no room beside it. */
    this.above = sum(node.parents.map((p) => Math.max(...[...p.name.split("_"), ...p.states].map((word) => word.length)) + 1)) + 8 * node.states.length > 38;
    this.turnTo(0);
  }

  /** @param {number} first row of the page */
  turnTo(first) {
    const { parents, states } = this.node;
    const end = Math.min(first + rowsOnPage, this.rows.length);
    this.shown.clear();
    const head = html("tr", "", ...(this.above ? [] : parents).map((p) => html("th", "parent", ...breakable(p.name))), ...states.map((state) => html("th", "", state)));
    const body = Array.from({ length: end - first }, (_, i) => this.drawRow(first + i)).flat();
    const pages = this.rows.length <= rowsOnPage ? "" : html("div", "row",
      button("‹", () => this.turnTo(first - rowsOnPage), { label: "Earlier rows", disabled: first === 0 }), `${first + 1} to ${end} of ${this.rows.length}`,
      button("›", () => this.turnTo(end), { label: "Later rows", disabled: end === this.rows.length }));
    refill(this.element, [html("div", "scroller", html("table", this.above ? "above" : "", html("thead", "", head), html("tbody", "", ...body))), pages]);
    for (const index of this.shown.keys()) this.fill(index, true);
  }

  /**
   * @param {number} index
   * @returns {HTMLElement[]} the row, and under it a place to say what is wrong
   */
  drawRow(index) {
    const { parents, states } = this.node;
    let rest = index;
    const given = [...parents].reverse().map((parent) => {
      const state = parent.states[rest % parent.states.length];
      rest = Math.floor(rest / parent.states.length);
      return state;
    }).reverse();
    const condition = given.map((state, i) => `${parents[i].name} = ${state}`).join(", ");
    const inputs = states.map((state, i) => {
      const element = input(`P(${this.name} = ${state}${condition && ` | ${condition}`})`, "", (text) => this.type(index, i, text));
      element.inputMode = "decimal";
      element.addEventListener("focus", () => element.select());
      return element;
    });
    const remark = Object.assign(html("td", "remark"), { colSpan: (this.above ? 0 : parents.length) + states.length, ariaLive: "polite" });
    this.shown.set(index, { inputs, remark });
    const cells = inputs.map((element) => html("td", "", element));
    const rows = this.above ? [[Object.assign(html("th", "parent", condition), { colSpan: states.length })], cells]
      : [[...given.map((state) => html("th", "parent", state)), ...cells]];
    return [...rows, [remark]].map((row) => html("tr", "", ...row));
  }

  /** @param {number[][]} rows as the model has them now */
  show(rows) {
    if (this.sending > 0) return;
    this.rows = rows;
    for (const index of this.shown.keys()) this.fill(index, false);
  }

  /**
   * @param {number} index
   * @param {boolean} all even the entry that is being typed in
   */
  fill(index, all) {
    const row = this.shown.get(index);
    const typed = this.unfinished.get(index);
    row?.inputs.forEach((element, i) => {
      const text = typed?.[i] ?? rounded(this.rows[index][i], digits);
      if (all || element !== document.activeElement || element.value === element.defaultValue) {
        if (element.value !== text) element.value = text;
        element.defaultValue = text;
      }
      element.ariaInvalid = String(typed !== undefined);
    });
    const total = typed && sum(this.read(index, typed));
    if (total === undefined) row?.remark.replaceChildren();
    else if (!(total > 0)) row?.remark.replaceChildren("Give numbers such as 0.25, 1/4 or 25%.");
    else row?.remark.replaceChildren(`These add up to ${rounded(total, digits)}. `, button("Scale to 1", () => this.apply(index, this.read(index, typed ?? []))));
  }

  /**
   * @param {number} index
   * @param {string[]} typed
   * @returns {number[]} with all the digits of the entries that were left alone
   */
  read(index, typed) {
    return typed.map((text, i) => (text === rounded(this.rows[index][i], digits) ? this.rows[index][i] : readShare(text)));
  }

  /**
   * @param {number} index
   * @param {number} column
   * @param {string} text
   */
  type(index, column, text) {
    const typed = this.unfinished.get(index) ?? this.rows[index].map((p) => rounded(p, digits));
    typed[column] = text;
    const row = this.read(index, typed);
    if (row.length === 2 && row[column] <= 1) row[1 - column] = 1 - row[column];
    if (Math.abs(sum(row) - 1) <= slack) return this.apply(index, row);
    this.unfinished.set(index, typed);
    return this.fill(index, true);
  }

  /**
   * @param {number} index
   * @param {number[]} row
   */
  async apply(index, row) {
    const before = this.rows;
    this.rows = before.map((old, i) => (i === index ? row.map((p) => Number(rounded(p / sum(row), 12))) : old));
    this.unfinished.delete(index);
    this.fill(index, true);
    this.sending++;
    const made = await edit({ kind: "table", name: this.name, rows: this.rows });
    this.sending--;
    if (!made) this.show(before);
  }
}

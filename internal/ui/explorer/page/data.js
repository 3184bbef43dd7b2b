// The Data pane: a table, to fit the network to, to estimate an effect from, or to give the model.

import { button, byId, field, html, input, refill, section, select } from "./dom.js";
import { call } from "./engine.js";
import { describe, messageOf } from "./format.js";
import { choosePart, chooseSet } from "./paths.js";
import { applies } from "./question.js";
import { currentTab, isDiagram, state, variables, watch } from "./state.js";
import { changeProject, commit } from "./work.js";

const previewLines = 6;

/** @type {Engine.Result<"inspect"> | undefined} */
let about;
/** The states that an effect is between; empty for the engine's own choice. */
const chosen = { cause: "", versus: "", outcome: "" };
let linear = false;

/** Whether the finding on show answers what the page now asks. */
let isCurrent = () => true;
let reports = 0;

/**
 * @param {() => unknown[]} read
 * @returns {() => boolean} whether the values are what they are now
 */
function unchanged(read) {
  const then = read();
  return () => read().every((value, i) => value === then[i]);
}

function markOutdated() {
  const place = byId("finding");
  const outdated = place.hasChildNodes() && !isCurrent();
  byId("outdated").hidden = !outdated;
  place.classList.toggle("outdated", outdated);
}

/**
 * @param {string} message
 * @returns {string} with this pane's controls in place of the command's flags
 */
const reworded = (message) => message
  .replace(/say so with --weights .*|give it as the weights/g, "choose it under Counts in")
  .replaceAll("name it as unmeasured", "add it under Hidden");

/**
 * Shows what a command prints.
 * @param {() => unknown[]} basis all that the finding rests on
 * @param {() => Promise<Engine.Finding>} find
 */
async function report(basis, find) {
  const [place, number] = [byId("finding"), ++reports];
  isCurrent = unchanged(basis);
  place.replaceChildren(html("p", "quiet", "Working…"));
  markOutdated();
  const parts = await find().then(
    ({ text, warnings, notes }) =>
      [html("pre", "", reworded(text)), ...[...warnings, ...notes].filter((line) => !text.includes(line)).map((line) => html("p", "notes", reworded(line)))],
    (error) => [html("pre", "error", reworded(messageOf(error)))]);
  if (number !== reports) return;
  place.replaceChildren(...parts);
  markOutdated();
  place.scrollIntoView({ block: "nearest" });
}

const fitBasis = () => [state.work?.project, state.work?.table, JSON.stringify(state.question.unmeasured)];

/** @param {Engine.Table} table */
const fit = (table) => report(fitBasis, async () => {
  const project = /** @type {Work} */ (state.work).project;
  const finding = await call("fit", { project, table, unmeasured: state.question.unmeasured });
  if (state.work?.project !== project) throw new Error("The model changed meanwhile. Fit it again.");
  commit({ project: { model: finding.file, seed: project.seed } });
  isCurrent = unchanged(fitBasis);
  return { ...finding, notes: [...finding.notes, "The fitted network has taken the model's place. Undo brings the old one back."] };
});

/** @returns {Setting[]} those that bear on an effect */
function conditions() {
  const { question: { settings, cause, outcome }, loaded } = state;
  return settings.filter((s) => s.verb !== "had" && loaded && applies(s, loaded.model) && s.name !== cause && s.name !== outcome);
}

/**
 * @param {boolean} fromTable
 * @returns {Engine.Ops["estimate"]["request"]}
 */
function effectAsked(fromTable) {
  const { question } = state;
  const { project, table } = /** @type {Work} */ (state.work);
  /** @param {"cause" | "outcome"} part */
  const named = (part) => (chosen[part] ? `${question[part]}=${chosen[part]}` : question[part]);
  const asked = { project, cause: named("cause"), outcome: named("outcome"), versus: chosen.versus || undefined };
  return fromTable ? { ...asked, table, settings: [], unmeasured: question.unmeasured, linear } : { ...asked, settings: conditions() };
}

/** @param {boolean} fromTable */
const estimate = (fromTable) => report(() => {
  const { project, table, ...rest } = effectAsked(fromTable);
  return [project, table, JSON.stringify(rest)];
}, async () => {
  const inForce = conditions().map(describe).join(", ");
  const finding = await call("estimate", effectAsked(fromTable));
  if (!inForce) return finding;
  return { ...finding, notes: [...finding.notes, fromTable ? `This is for the whole table. It leaves out: ${inForce}.` : `This is with: ${inForce}.`] };
});

/**
 * @param {string} label
 * @param {keyof typeof chosen} part
 * @param {string} name of its variable
 * @returns {HTMLElement | string}
 */
function chooseState(label, part, name) {
  const states = variables().find((v) => v.name === name)?.states ?? [];
  /** @param {string} value */
  const set = (value) => {
    chosen[part] = value;
    markOutdated();
  };
  if (!name) return "";
  return field(states.length > 0 ? select(label, states, chosen[part], set, "default") : Object.assign(input(label, chosen[part], set), { placeholder: "default" }));
}

/**
 * @param {Engine.Table} table
 * @returns {HTMLElement}
 */
function drawTable(table) {
  const { file, sheet, weights } = table;
  const lines = file.text?.slice(0, 2000).split(/\r\n?|\n/).slice(0, previewLines);
  /** @param {Partial<Engine.Table>} change */
  const set = (change) => commit({ table: { ...table, ...change } });
  return section(file.name,
    html("pre", "preview", lines?.join("\n") ?? about?.columns.join(", ") ?? ""),
    about && about.sheets.length > 1 ? field(select("Sheet", about.sheets, sheet ?? "", (name) => set({ sheet: name || undefined, weights: undefined }), "first")) : "",
    field(select("Counts in", about?.columns ?? [], weights ?? "", (name) => set({ weights: name || undefined }), "none: a row is one case")),
    html("div", "row",
      button("Fit the network", () => fit(table), { className: "primary" }),
      button("Give to the model", () => changeProject({ data: file, sheet }), { label: "Give to the model, as its inputs and evidence" }),
      button("Remove", () => commit({ table: undefined }), { label: "Remove the table" })));
}

/** @param {string} assumption */
function assume(assumption) {
  linear = assumption !== "";
  markOutdated();
}

function draw() {
  const { work, question: { cause, outcome } } = state;
  if (!work) return;
  const { table, project: { data } } = work;
  const ready = Boolean(cause && outcome);
  refill(byId("data-body"), [
    html("div", "drop", "Drop a table anywhere, or ", button("choose a file", () => byId("file").click())),
    data ? section("The model's inputs and evidence",
      button(`${data.name} ×`, () => changeProject({ data: undefined, sheet: undefined }), { className: "chip", label: `Take ${data.name} from the model` })) : "",
    table ? drawTable(table) : "",
    section("An effect", choosePart("cause"), chooseState("Set to", "cause", cause), chooseState("Versus", "versus", cause),
      choosePart("outcome"), chooseState("Being", "outcome", outcome), chooseSet("unmeasured"),
      field(select("Assume", ["linear effects"], linear ? "linear effects" : "", assume, "nothing more")),
      html("div", "row",
        button("Estimate from the table", () => estimate(true), { className: "primary", disabled: !ready || !table }),
        button("From the model", () => estimate(false), { disabled: !ready || !state.loaded || isDiagram(state.loaded.model) }))),
  ]);
}

export function startData() {
  watch(() => [state.id, state.question.cause], () => (chosen.cause = chosen.versus = ""));
  watch(() => [state.id, state.question.outcome], () => (chosen.outcome = ""));
  watch(() => [state.id, state.work?.table?.file], () => {
    reports++; // one that is on its way is for other work
    byId("finding").replaceChildren();
  });
  watch(() => [state.work, state.loaded, state.question], markOutdated);
  watch(() => [currentTab() === "data", state.work?.table?.file, state.work?.table?.sheet], async (signal) => {
    const table = state.work?.table;
    about = undefined;
    if (currentTab() !== "data" || !table) return;
    about = await call("inspect", { file: table.file, sheet: table.sheet }, signal).catch(() => undefined); // fitting reports what is wrong
    if (!signal.aborted) draw();
  });
  watch(() => [currentTab() === "data", state.work, state.loaded, state.question], () => currentTab() === "data" && draw());
}

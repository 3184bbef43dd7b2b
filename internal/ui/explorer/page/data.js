// The Data pane: a table, to fit the network to, to estimate an effect from, or to give the model.

import { button, byId, field, html, input, refill, section, select } from "./dom.js";
import { call } from "./engine.js";
import { messageOf } from "./format.js";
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

/**
 * Shows what a command prints.
 * @param {() => Promise<Engine.Finding>} find
 */
async function report(find) {
  const place = byId("finding");
  place.replaceChildren(html("p", "quiet", "Working…"));
  try {
    const { text, warnings, notes } = await find();
    place.replaceChildren(html("pre", "", text), ...[...warnings, ...notes].filter((line) => !text.includes(line)).map((line) => html("p", "notes", line)));
  } catch (error) {
    place.replaceChildren(html("pre", "error", messageOf(error)));
  }
  place.scrollIntoView({ block: "nearest" });
}

/** @param {Engine.Table} table */
const fit = (table) => report(async () => {
  const project = /** @type {Work} */ (state.work).project;
  const finding = await call("fit", { project, table, unmeasured: state.question.unmeasured });
  if (state.work?.project !== project) throw new Error("The model changed meanwhile. Fit it again.");
  commit({ project: { model: finding.file, seed: project.seed } });
  return { ...finding, notes: [...finding.notes, "The fitted network has taken the model's place. Undo brings the old one back."] };
});

/** @param {Engine.Table | undefined} table */
const estimate = (table) => report(() => {
  const { work, question, loaded } = state;
  /** @param {"cause" | "outcome"} part */
  const named = (part) => (chosen[part] ? `${question[part]}=${chosen[part]}` : question[part]);
  const settings = table ? [] : question.settings.filter((s) => s.verb !== "had" && loaded && applies(s, loaded.model) && s.name !== question.cause && s.name !== question.outcome);
  return call("estimate", {
    project: /** @type {Work} */ (work).project, table, settings, cause: named("cause"), outcome: named("outcome"),
    versus: chosen.versus || undefined, unmeasured: table && question.unmeasured, linear,
  });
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
  const set = (value) => (chosen[part] = value);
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
      field(select("Assume", ["linear effects"], linear ? "linear effects" : "", (value) => (linear = value !== ""), "nothing more")),
      html("div", "row",
        button("Estimate from the table", () => estimate(table), { className: "primary", disabled: !ready || !table }),
        button("From the model", () => estimate(undefined), { disabled: !ready || !state.loaded || isDiagram(state.loaded.model) }))),
  ]);
}

export function startData() {
  watch(() => [state.id, state.question.cause], () => (chosen.cause = chosen.versus = ""));
  watch(() => [state.id, state.question.outcome], () => (chosen.outcome = ""));
  watch(() => [state.id, state.work?.table?.file], () => byId("finding").replaceChildren());
  watch(() => [currentTab() === "data", state.work?.table?.file, state.work?.table?.sheet], async (signal) => {
    const table = state.work?.table;
    about = undefined;
    if (currentTab() !== "data" || !table) return;
    about = await call("inspect", { file: table.file, sheet: table.sheet }, signal).catch(() => undefined); // fitting reports what is wrong
    if (!signal.aborted) draw();
  });
  watch(() => [currentTab() === "data", state.work, state.loaded, state.question], () => currentTab() === "data" && draw());
}

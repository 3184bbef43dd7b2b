// The Source pane: the model's text with its error in place, and the options under which it is asked.

import { button, byId, field, html, input, refill, select } from "./dom.js";
import { ask } from "./question.js";
import { currentTab, state, update, variables, watch } from "./state.js";
import { createView } from "./views.js";
import { changeProject } from "./work.js";

/** @returns {Engine.Place | undefined} the place of the fault, if it is in the model's own file */
function faultPlace() {
  const place = state.fault?.place;
  return place?.file === state.work?.project.model.name ? place : undefined;
}

/** @param {SourceView} view */
function drawProblem(view) {
  const { fault } = state;
  const place = faultPlace();
  view.setFault(fault && place && { ...place, message: fault.brief });
  byId("problem").hidden = !fault;
  byId("problem").classList.toggle("error", !fault?.stopped);
  document.body.classList.toggle("stale", fault !== undefined);
  if (!fault) return byId("problem").replaceChildren();
  const goThere = () => {
    ask({ tab: "source" });
    queueMicrotask(() => view.reveal(place?.line ?? 1, true));
  };
  return refill(byId("problem"), [
    html("pre", "", fault.stopped ? "Stopped. Nothing is lost: change the model or the question, or run it again." : fault.message.slice(0, 5000).trimEnd()),
    place ? button(`Go to line ${place.line}`, goThere) : button("Run again", () => update({ attempt: state.attempt + 1 })),
  ]);
}

/** @returns {HTMLElement[]} */
function drawOptions() {
  const { work, hello, loaded } = state;
  if (!work || !hello) return [];
  const { program = "", method = "", samples, seed = "", inputs = [], others = [] } = work.project;
  const programs = hello.can.source ? [...new Set([...loaded?.model.programs ?? [], program])].filter(Boolean) : [];
  const count = input("Samples", String(samples ?? ""), (text) => count.reportValidity() && changeProject({ samples: Number(text) || undefined }));
  const given = Object.assign(html("textarea", ""), { value: inputs.join("\n"), ariaLabel: "Inputs", placeholder: "NAME=VALUE, one to a line", readOnly: !hello.can.source });
  given.addEventListener("change", () => changeProject({ inputs: given.value.split("\n").map((line) => line.trim()).filter(Boolean) }));
  given.dataset.key = "Inputs";
  return [
    ...(programs.length > (program ? 0 : 1) ? [field(select("Program", programs, program, (name) => changeProject({ program: name || undefined }), "default"))] : []),
    field(select("Method", hello.methods.filter((name) => name !== "auto"), method === "auto" ? "" : method, (name) => changeProject({ method: name || undefined }), "auto")),
    field(Object.assign(count, { type: "number", min: "1", placeholder: "auto" })),
    field(Object.assign(input("Seed", seed, (text) => changeProject({ seed: text || undefined })), { placeholder: "1", inputMode: "numeric" })),
    field(given),
    html("div", "chips", ...others.map((file) =>
      button(`${file.name} ×`, () => changeProject({ others: others.filter((other) => other !== file) }), { className: "chip", label: `Remove the import ${file.name}` }))),
  ];
}

export function startSource() {
  const view = createView(byId("editor"), {
    label: "Source of the model",
    text: "",
    ownHistory: false,
    onChange: (text) => changeProject({ model: { name: state.work?.project.model.name ?? "", text } }, true),
  });
  byId("read-only").hidden = state.hello?.can.source ?? false;

  watch(() => [state.work?.project.model], () => view.setText(state.work?.project.model.text ?? ""));
  watch(() => [state.fault], () => drawProblem(view));
  watch(() => [state.loaded], () => {
    byId("source-notes").textContent = state.loaded?.model.notes.join("\n") ?? "";
  });
  watch(() => [state.work?.project, state.loaded], () => refill(byId("options"), drawOptions()));
  watch(() => [state.chosen], () => {
    const place = variables().find((v) => v.name === state.chosen)?.place;
    const onGraph = byId("stage").contains(document.activeElement);
    if (onGraph && currentTab() === "source" && place && place.file === state.work?.project.model.name) view.reveal(place.line, false);
  });
}

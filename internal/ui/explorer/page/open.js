// Opening things: files, examples, drafts and new models.

import { toBase64 } from "./bytes.js";
import { button, byId, card, closeDialog, html, notify, section, showDialog } from "./dom.js";
import { attempt, call, stop } from "./engine.js";
import { exampleWork, visit } from "./navigation.js";
import { ask } from "./question.js";
import { state } from "./state.js";
import { deleteDraft, listDrafts } from "./storage.js";
import { commit, keep } from "./work.js";

const largestFile = 64 << 20;

const firstProgram = `// Each definition in the model is a variable of the graph.
model = () ~> {
  rain = flip(0.3);
  wet = flip(if (rain) 0.9 else 0.1);
};
`;

/**
 * Leaves the present model, even one that will never finish.
 * @param {() => Promise<unknown> | unknown} open
 */
function leaveFor(open) {
  closeDialog();
  if (state.busy) stop();
  return attempt(async () => open());
}

/**
 * Opens a model, with the files that it imports and its data if they come too. Data alone joins the present model.
 * @param {File[]} chosen
 */
async function openFiles(chosen) {
  const all = await Promise.all(chosen.map(async (file) => {
    if (file.size > largestFile) throw new Error(`${file.name} is over ${largestFile >> 20} MB, which is too large for the page. Use the metaprob command.`);
    return call("inspect", { file: { name: file.name, base64: toBase64(new Uint8Array(await file.arrayBuffer())) } });
  }));
  const [models, tables] = ["model", "data"].map((kind) => all.filter((found) => found.kind === kind).map(({ file }) => file));
  const model = models.find(({ name }) => !models.some(({ text }) => text?.includes(`import("${name}")`))) ?? models[0];
  const table = tables[0] && { file: tables[0] };
  if (model) {
    const others = models.filter((file) => file !== model);
    const work = { project: { model, others, data: model.name.endsWith(".mp") ? tables[0] : undefined }, table };
    visit(work);
    keep(work, false);
  } else {
    commit({ table });
    ask({ tab: "data" });
  }
  if (tables.length > 1) notify(`The page holds one table at a time, and took ${tables[0].name}.`);
}

/** @type {(title: string, detail: string, open: () => unknown) => HTMLElement} */
const item = (title, detail, open) => card(title, detail, () => leaveFor(open));

/**
 * @param {Draft} draft
 * @returns {HTMLElement}
 */
function draftItem({ id, saved, work }) {
  const { name } = work.project.model;
  const discard = () => confirm(`Delete ${name} from this browser?`) && attempt(() => deleteDraft(id).then(showOpen));
  const when = new Date(saved).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
  return html("div", "draft", item(name, id === state.id ? `${when}, open now` : when, () => visit({ ...work, watched: undefined }, {}, id)),
    button("×", discard, { label: `Delete ${name}` }));
}

export async function showOpen() {
  const { hello } = state;
  if (!hello) return;
  const { project, can } = hello;
  const drafts = await listDrafts();
  /** @type {(name: string, text: string, question: Partial<Question>) => () => void} */
  const fresh = (name, text, question) => () => visit({ project: { model: { name, text } } }, question);
  showDialog("Open",
    html("div", "cards",
      card("A file…", "A model, network, diagram or table. Or drop it on the page", () => byId("file").click()),
      project ? item(project.model.name, "The file that is being watched", () => visit({ project, watched: true })) : "",
      item("New network", "Draw it, and watch it become a program", fresh("network.mp", "", { tool: "edit" })),
      can.source ? item("New program", "Write it, and watch it become a graph", fresh("model.mp", firstProgram, { tab: "source" })) : "",
      item("New diagram", "Arrows alone, for paths and adjustment", fresh("diagram.dag", "dag {\n  cause -> effect\n}\n", { tool: "edit" }))),
    ...(drafts.length > 0 ? [section("Your work, kept in this browser", html("div", "cards", ...drafts.map(draftItem)))] : []),
    section("Examples", html("div", "cards", ...hello.examples.map(({ name, summary }) => item(name, summary, async () => visit(await exampleWork(name)))))));
}

export function startOpening() {
  const chooser = /** @type {HTMLInputElement} */ (byId("file"));
  /** @param {FileList | null | undefined} list */
  const take = (list) => {
    const files = [...list ?? []];
    chooser.value = ""; // so that the same file can be chosen again
    if (files.length > 0) void leaveFor(() => openFiles(files));
  };
  chooser.addEventListener("change", () => take(chooser.files));
  for (const type of /** @type {const} */ (["dragover", "dragleave", "drop"])) {
    // In the capturing phase, or the editor would paste a dropped file's text.
    window.addEventListener(type, (event) => {
      if (!event.dataTransfer?.types.includes("Files")) return;
      event.preventDefault();
      event.stopPropagation();
      document.body.classList.toggle("dropping", type === "dragover");
      if (type === "drop") take(event.dataTransfer.files);
    }, { capture: true });
  }
}

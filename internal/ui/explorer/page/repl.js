// The REPL pane. It keeps its own session, which starts with the page's model loaded.

import { byId, html } from "./dom.js";
import { call } from "./engine.js";
import { runEntry, showOutput } from "./entries.js";
import { highlighted } from "./highlight.js";
import { currentTab, state, watch } from "./state.js";
import { readNote, writeNote } from "./storage.js";

const mostRecalled = 200;
const mostKept = 20_000; // characters of an entry's output that outlive a reload

const prompt = /** @type {HTMLTextAreaElement} */ (byId("prompt"));

/**
 * The entries that ended. They are all that the engine needs to carry on after a reload or a Stop.
 * @type {{entry: string, outputs: Engine.Output[]}[]}
 */
let session = readNote("sessionStorage", "session", []);
/** @type {string[]} */
let typed = readNote("localStorage", "typed", []);
let recalled = typed.length;
/** Every file that the session has had, since its entries may be run again. */
let files = new Map(readNote("sessionStorage", "files", /** @type {[string, Engine.File][]} */ ([])));
/** @type {Engine.Project | undefined} */
let loaded;
let queue = Promise.resolve();

/** @returns {Engine.Conversation} */
const conversation = () => ({ history: session.map(({ entry }) => entry), files: [...files.values()] });

/**
 * @param {string} entry
 * @returns {HTMLElement} the place for its output
 */
function showEntry(entry) {
  const output = html("div", "output");
  byId("transcript").append(html("div", "code entry", ...highlighted(entry.split("\n"))), output);
  return output;
}

const scrollToEnd = () => requestAnimationFrame(() => byId("transcript").scrollTo(0, byId("transcript").scrollHeight));

/** @param {string} entry */
async function run(entry) {
  const place = showEntry(entry);
  scrollToEnd();
  const { ended, outputs } = await runEntry(conversation(), entry, place, (status) => {
    if (status) byId("status-line").textContent = status;
    scrollToEnd();
  });
  scrollToEnd();
  if (!ended) return;
  session.push({ entry, outputs: JSON.stringify(outputs).length > mostKept ? [] : outputs });
  writeNote("sessionStorage", "session", session);
}

/** Gives the session the page's files, and loads the model if it has changed. */
async function catchUp() {
  const project = state.loaded?.project;
  if (!project) return;
  const { model, data, sheet, program, inputs = [], others = [] } = project;
  const before = [model, data].map((file) => file && JSON.stringify(files.get(file.name)) === JSON.stringify(file));
  const fresh = [model, data, state.work?.table?.file, ...others].flatMap((file) => (file && files.get(file.name) !== file ? [file] : []));
  for (const file of fresh) files.set(file.name, file);
  if (fresh.length > 0) writeNote("sessionStorage", "files", [...files], () => {}); // the draft has those that are too large for this

  const previous = loaded;
  loaded = project;
  const load = `:load ${quoted(model.name)}`;
  const current = session.findLast(({ entry }) => entry.startsWith(":load "))?.entry === load;
  if (previous === project || state.loaded?.model.variables.length === 0 || (current && !previous && !before.includes(false))) return;
  await run(current ? ":reload" : load);
  if (program) await run(`:model ${program}`);
  if (data) await run(`:data ${quoted(data.name)} ${quoted(sheet ?? "")}`.trim());
  for (const given of inputs) await run(`:input ${given}`);
}

/** @param {string} name */
const quoted = (name) => (/[\s"]/.test(name) ? JSON.stringify(name) : name);

/** @param {boolean} finished whether to run it without asking if it is complete */
async function submit(finished) {
  const entry = prompt.value;
  if (entry.trim() === "") return;
  setPrompt(""); // at once, so that what is typed next is not mixed with it
  if (!finished && !entry.startsWith(":") && (await call("incomplete", { text: entry }).catch(() => undefined))?.incomplete) {
    setPrompt(`${entry}\n${prompt.value}`);
    return;
  }
  typed = [...typed.filter((old) => old !== entry).slice(-mostRecalled), entry];
  recalled = typed.length;
  writeNote("localStorage", "typed", typed);
  queue = queue.then(catchUp).then(() => run(entry));
}

/** @param {string} text */
function setPrompt(text) {
  if (prompt.value !== text) prompt.value = text;
  prompt.rows = Math.min(text.split("\n").length, 12);
  byId("completions").textContent = "";
  writeNote("sessionStorage", "prompt", text);
}

async function complete() {
  const [all, end] = [prompt.value, prompt.selectionStart];
  const found = await call("complete", { ...conversation(), text: all.slice(0, end) }).catch(() => undefined);
  if (!found || found.matches.length === 0 || prompt.value !== all) return;
  let common = found.matches[0];
  while (!found.matches.every((match) => match.startsWith(common))) common = common.slice(0, -1);
  if (common.length >= end - found.start) prompt.setRangeText(common, found.start, end, "end");
  byId("completions").textContent = found.matches.length > 1 ? found.matches.slice(0, 60).join("  ") : "";
}

/**
 * @param {KeyboardEvent} event
 * @returns {boolean} whether the key was taken
 */
function onKey({ key, shiftKey, ctrlKey, metaKey, isComposing }) {
  const [before, after] = [prompt.value.slice(0, prompt.selectionStart), prompt.value.slice(prompt.selectionEnd)];
  if (shiftKey || isComposing) return false;
  if (key === "Enter") void submit(ctrlKey || metaKey);
  else if (key === "Tab" && before.trim() !== "") void complete(); // on an empty prompt Tab moves on
  else if (key === "ArrowUp" && !before.includes("\n") && recalled > 0) setPrompt(typed[--recalled]);
  else if (key === "ArrowDown" && !after.includes("\n") && recalled < typed.length) setPrompt(typed[++recalled] ?? "");
  else return false;
  return true;
}

function restart() {
  queue = queue.then(() => {
    [session, files, loaded] = [[], new Map(), undefined];
    writeNote("sessionStorage", "session", session);
    byId("transcript").replaceChildren();
    byId("status-line").textContent = "";
  }).then(catchUp);
}

export function startRepl() {
  const allowed = state.hello?.can.source ?? false;
  byId("repl-entry").hidden = !allowed;
  byId("no-repl").hidden = allowed;
  if (!allowed) return;
  for (const { entry, outputs } of session) {
    const place = showEntry(entry);
    for (const output of outputs) showOutput(place, output);
  }
  setPrompt(readNote("sessionStorage", "prompt", ""));
  prompt.addEventListener("keydown", (event) => onKey(event) && event.preventDefault());
  prompt.addEventListener("input", () => setPrompt(prompt.value));
  byId("repl-run").addEventListener("click", () => submit(true));
  byId("repl-restart").addEventListener("click", restart);
  watch(() => [currentTab() === "repl", state.loaded && state.id], () => {
    if (currentTab() === "repl") queue = queue.then(catchUp).then(() => void scrollToEnd());
  });
}

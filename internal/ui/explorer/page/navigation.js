// Keeps the address in step with the page, and the page with the address and the watched file.

import { readQuestion, readWork, writeQuestion, writeWork } from "./address.js";
import { notify } from "./dom.js";
import { attempt, call, stop } from "./engine.js";
import { noQuestion, state, update, watch } from "./state.js";
import { listDrafts, readDraft } from "./storage.js";
import { serverGone } from "./transport.js";
import { begin, followFile } from "./work.js";

const firstExample = "kidney_stones";

/** Whether the page is reading the address, which must not be written meanwhile. */
let arriving = true;
/** The fragment for some work. Packing takes a moment, so it may lag. */
let packed = { id: "", fragment: "" };

/**
 * @param {string} name
 * @returns {Promise<Work>}
 */
export async function exampleWork(name) {
  const { project, table, weights } = await call("example", { name });
  return { project, table: table && { file: table, weights: weights || undefined }, example: name };
}

/**
 * Opens other work as a new entry in the browser's history, so that Back returns.
 * @param {Work} work
 * @param {Partial<Question>} [question]
 * @param {string} [id]
 */
export function visit(work, question, id) {
  notify("");
  begin(work, { ...noQuestion, ...question }, id);
  history.pushState({ id: state.id }, "", location.pathname + writeQuestion(state.question, work.example));
}

/** @returns {Promise<string | undefined>} the whole address, unless the work is too large for one */
export async function link() {
  const { work, question } = state;
  const fragment = work && await writeWork(work);
  return fragment === undefined ? undefined : location.origin + location.pathname + writeQuestion(question, work?.example) + fragment;
}

/** Shows what the address names. After a reload its draft is newer than its fragment, so that comes first. */
async function arrive() {
  const question = readQuestion(location.search);
  const id = history.state?.id;
  if (id && id === state.id) return update({ question, work: state.work && { ...state.work } }); // an old entry has an old fragment
  arriving = true;
  stop();
  const draft = id ? await readDraft(id) : undefined;
  const found = await attempt(async () => {
    const example = new URLSearchParams(location.search).get("example");
    const work = (draft?.work.watched ? undefined : draft?.work) ?? await readWork(location.hash) ?? (example && await exampleWork(example));
    if (work) begin(work, question, id);
    else await beginUnasked(question, id);
  });
  if (!found) await attempt(() => beginUnasked(noQuestion, undefined));
  history.replaceState({ id: state.id }, "");
  arriving = false;
  update({ question: { ...state.question } });
}

/**
 * An address with no model means the watched file, or else the latest draft.
 * @param {Question} question
 * @param {string | undefined} id
 */
async function beginUnasked(question, id) {
  const project = state.hello?.project;
  if (project) return begin({ project, watched: true }, question, id);
  const [latest] = await listDrafts();
  if (latest) begin(latest.work, question, latest.id);
  else begin(await exampleWork(firstExample), question);
}

/**
 * @param {Question} question
 * @returns {string} the parts whose change Back undoes
 */
const asked = (question) => writeQuestion({ ...question, tool: "observe", tab: question.tab === "lessons" ? "lessons" : "" }, undefined);

function writeAddress() {
  if (arriving || !state.work) return;
  const { id, work, question } = state;
  const address = location.pathname + writeQuestion(question, work.example) + (packed.id === id ? packed.fragment : location.hash);
  if (asked(question) !== asked(readQuestion(location.search))) history.pushState({ id }, "", address);
  else history.replaceState({ id }, "", address);
}

/** The server sends an event on connecting, and another whenever the file is saved. */
function watchFile() {
  /** @type {EventSource | undefined} */
  let changes;
  let lost = false;
  const connect = () => {
    changes?.close();
    if (document.hidden) return; // browsers allow only a few connections to one host
    changes = new EventSource("api/changes");
    changes.addEventListener("error", () => {
      lost = true;
      notify(serverGone, "error");
    });
    changes.addEventListener("message", () => attempt(async () => {
      if (lost) {
        lost = false;
        notify("");
        update({ attempt: state.attempt + 1 });
      }
      fileSaved(await call("hello", {}));
    }));
  };
  document.addEventListener("visibilitychange", connect);
  connect();
}

/** @param {Engine.Result<"hello">} hello */
function fileSaved(hello) {
  const { work } = state;
  const { project } = hello;
  if (!work || !project || JSON.stringify(project) === JSON.stringify(state.hello?.project)) return;
  update({ hello });
  if (!work.watched && (work.example || work.project.model.name !== project.model.name)) return;
  if (!work.watched) notify(`${project.model.name} was saved, and is shown as it now is. Undo brings back what you changed here.`);
  followFile(project);
}

export async function startNavigation() {
  watch(() => [state.question, state.id], writeAddress);
  watch(() => [state.work, state.id], async (signal) => {
    const { id, work, typing } = state;
    if (typing) await new Promise((resolve) => setTimeout(resolve, 400)); // browsers limit how often the address may change
    if (!work || signal.aborted) return;
    const fragment = await writeWork(work) ?? "";
    if (signal.aborted) return;
    packed = { id, fragment };
    writeAddress();
  });
  await arrive();
  window.addEventListener("popstate", arrive);
  if (state.hello?.can.watch) watchFile();
}

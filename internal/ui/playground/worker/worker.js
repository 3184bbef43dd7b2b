// Starts the engine, and passes it the page's requests one at a time. bundle.js defines ENGINE, the module's
// address and size.

import { lastWords } from "./files.js"; // before wasm_exec.js, which looks for a file system
import "./wasm_exec.js";
import { unfilter } from "./filter.js";
import startBrotli, { decompress } from "brotli-dec-wasm/web";

/**
 * Requests that have no last message yet. The first is being answered.
 * @type {{id: number, request?: {project?: object}}[]}
 */
const waiting = [];
let started = false, busy = false;
/** @type {{message: string, brief: string, fatal: true} | undefined} */
let death;

/**
 * Go cannot go on after its stack has been torn down, so the page must make a new worker.
 * @param {any} error
 */
function die(error) {
  const reason = `${error?.message ?? error} ${lastWords}`;
  const message = !started ? `the engine could not be started: ${error?.message ?? error}`
    : /call stack|recursion|stack overflow/i.test(reason) ? "this nests too deeply for a browser; the metaprob command has more room"
    : /memory/i.test(reason) ? "out of memory: this needs more than the browser allows; the metaprob command can have more"
    : `internal error, please report it: ${reason}`;
  death ??= { message, brief: message, fatal: true };
  for (const { id } of waiting.splice(0)) postMessage({ id, fault: death });
}

/** The project that the engine last got, and its number. */
const sent = { project: /** @type {object | null} */ (null), number: 0 };

/** @type {(value: unknown) => value is Record<string, unknown>} */
const isObject = (value) => typeof value === "object" && value !== null;
/** @type {(a: unknown, b: unknown) => boolean} */
const same = (a, b) => a === b ||
  (isObject(a) && isObject(b) && Object.keys(a).length === Object.keys(b).length && Object.keys(a).every((key) => key in b && same(a[key], b[key])));

/**
 * Leaves out a project that has not changed, which Go would take longer to decode than to answer.
 * @param {{project?: object} | undefined} request
 */
function encode(request) {
  const { project, ...rest } = request ?? {};
  if (!project) return JSON.stringify(rest);
  if (same(project, sent.project)) return JSON.stringify({ ...rest, projectNumber: sent.number });
  sent.project = project;
  return JSON.stringify({ ...request, projectNumber: ++sent.number });
}

function answerNext() {
  if (death) return die(death);
  if (!started || busy || waiting.length === 0) return;
  const { id, request } = waiting[0];
  busy = true;
  try {
    globalThis.answer(encode(request), (text) => {
      const message = JSON.parse(text);
      postMessage({ id, ...message });
      if (message.fault) sent.project = null; // the engine may not have read it
      if ("result" in message || "fault" in message) {
        waiting.shift();
        busy = false;
        queueMicrotask(answerNext);
      }
    });
  } catch (error) {
    die(error);
  }
}

async function download() {
  const response = await fetch(ENGINE.url);
  if (!response.ok || !response.body) throw new Error(`${ENGINE.url} gave status ${response.status}`);
  const reader = response.body.getReader(), parts = [];
  for (let done = 0, reported = 0, part; (part = (await reader.read()).value);) {
    parts.push(part);
    done = Math.min(done + part.length, ENGINE.size);
    if (waiting.length > 0 && done - reported > ENGINE.size / 50) {
      reported = done;
      postMessage({ id: waiting[0].id, progress: { stage: "download", done, total: ENGINE.size } });
    }
  }
  return new Uint8Array(await new Blob(parts).arrayBuffer());
}

/** Few hosts compress a .wasm, and not every browser can undo Brotli itself. */
async function unpacked() {
  const [bytes] = await Promise.all([download(), fetch("brotli.wasm").then((r) => r.arrayBuffer()).then((b) => startBrotli({ module_or_path: b }))]);
  return unfilter(decompress(bytes));
}

async function start() {
  const go = new globalThis.Go();
  const { instance } = await WebAssembly.instantiate(await unpacked(), go.importObject);
  const ended = go.run(instance); // it returns once main waits
  started = "answer" in globalThis;
  answerNext();
  await ended;
  throw new Error("the engine ended");
}

addEventListener("message", ({ data }) => {
  waiting.push(data);
  answerNext();
});
addEventListener("error", (event) => { // as when Go was resumed by a timer
  event.preventDefault();
  die(event.error ?? event.message);
});
start().catch(die);

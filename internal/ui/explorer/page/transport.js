// The two ways of reaching the engine. Each delivers a request's messages until its result or fault.

/** @typedef {{request: object, signal: AbortSignal, deliver: (message: Engine.Message) => void}} Job */

/**
 * @param {string} message
 * @returns {Engine.Message}
 */
const fatal = (message) => ({ fault: { message, brief: message, fatal: true } });

export const serverGone = "The explorer has stopped. Start it again on the same port, and this page will go on.";

/**
 * @param {Job["request"]} request
 * @param {Job["signal"]} signal
 * @param {Job["deliver"]} deliver
 */
export async function overHTTP(request, signal, deliver) {
  try {
    const headers = { "Content-Type": "application/json" };
    const response = await fetch("api/engine", { method: "POST", headers, body: JSON.stringify(request), signal });
    if (!response.ok || !response.body) return deliver(fatal((await response.text()).trim()));
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    let rest = "";
    for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
      const lines = chunk.value.split("\n");
      lines[0] = rest + lines[0];
      rest = lines.pop() ?? "";
      for (const line of lines) deliver(JSON.parse(line));
    }
    if (rest) deliver(JSON.parse(rest));
  } catch {
    // The connection broke, which is reported like an answer that ends too soon.
  }
  deliver(fatal(serverGone)); // ignored after a result or a fault
}

// A worker can be interrupted only by ending it, and a new one takes a moment to start. So requests wait here,
// where they can be dropped for nothing, and an abandoned one is given this many milliseconds to finish.
const grace = 1000;

/** @type {Job[]} */
const waiting = [];
/** @type {Job | undefined} */
let running;
/** @type {Worker | undefined} */
let worker;

/**
 * @param {Job["request"]} request
 * @param {Job["signal"]} signal
 * @param {Job["deliver"]} deliver
 */
export function toWorker(request, signal, deliver) {
  const job = { request, signal, deliver };
  signal.addEventListener("abort", () => setTimeout(() => {
    if (running === job) endWorker();
  }, signal.reason?.fault?.stopped ? 0 : grace));
  waiting.push(job);
  sendNext();
}

function sendNext() {
  if (running) return;
  while (waiting[0]?.signal.aborted) waiting.shift();
  if (waiting.length === 0) return;
  if (!worker) {
    worker = startWorker();
    // No one can abandon this request, so a worker is never ended for being slow to start.
    waiting.unshift({ request: { op: "incomplete", text: "" }, signal: new AbortController().signal, deliver: whileStarting });
  }
  running = waiting.shift();
  worker.postMessage({ id: 0, request: running?.request });
}

/** @param {Engine.Message} message */
function whileStarting(message) {
  if (message.progress) waiting[0]?.deliver(message);
  if (message.fault?.fatal) for (const job of waiting.splice(0)) job.deliver(message);
}

/** @returns {Worker} */
function startWorker() {
  const started = new Worker("worker.js");
  /** @param {Engine.Message} message */
  const receive = (message) => {
    if (worker !== started) return;
    running?.deliver(message);
    if (message.fault?.fatal) {
      endWorker();
    } else if (message.fault || message.result) {
      running = undefined;
      sendNext();
    }
  };
  started.addEventListener("message", (event) => receive(event.data));
  started.addEventListener("error", (event) => receive(fatal(`The engine could not run: ${event.message ?? "worker.js did not load"}`)));
  return started;
}

function endWorker() {
  worker?.terminate();
  worker = running = undefined;
  sendNext();
}

// Starts the engine, and passes it the page's requests one at a time. The playground's worker.js is
// ENGINE (the module's address and size), files.js, Go's wasm_exec.js and this, in that order.

/** Requests that have no last message yet. The first is being answered. */
const waiting = [];
let started = false, busy = false, death = null;

/** Go cannot go on after its stack has been torn down, so the page must make a new worker. */
function die(error) {
  const reason = `${error?.message ?? error} ${lastWords}`;
  const message = !started ? `the engine could not be started: ${error?.message ?? error}`
    : /call stack|recursion|stack overflow/i.test(reason) ? "this nests too deeply for a browser; the metaprob command has more room"
    : /memory/i.test(reason) ? "out of memory: this needs more than the browser allows; the metaprob command can have more"
    : `internal error, please report it: ${reason}`;
  death ??= { message, brief: message, fatal: true };
  for (const { id } of waiting.splice(0)) postMessage({ id, fault: death });
}

function answerNext() {
  if (death) return die(death);
  if (!started || busy || waiting.length === 0) return;
  const { id, request } = waiting[0];
  busy = true;
  try {
    globalThis.answer(JSON.stringify(request ?? null), (text) => {
      const message = JSON.parse(text);
      postMessage({ id, ...message });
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

/** The module is packed because many hosts compress no .wasm. Some unpack a .gz for us, so its first bytes decide. */
async function download() {
  const response = await fetch(ENGINE.url);
  if (!response.ok) throw new Error(`${ENGINE.url} gave status ${response.status}`);
  const reader = response.body.getReader(), parts = [];
  for (let done = 0, reported = 0, part; (part = (await reader.read()).value);) {
    parts.push(part);
    done = Math.min(done + part.length, ENGINE.size);
    if (waiting.length > 0 && done - reported > ENGINE.size / 50) {
      reported = done;
      postMessage({ id: waiting[0].id, progress: { stage: "download", done, total: ENGINE.size } });
    }
  }
  const blob = new Blob(parts), packed = new Uint8Array(await blob.slice(0, 1).arrayBuffer())[0] === 0x1f;
  const body = packed ? blob.stream().pipeThrough(new DecompressionStream("gzip")) : blob;
  return new Response(body, { headers: { "Content-Type": "application/wasm" } });
}

async function start() {
  const go = new Go();
  const { instance } = await WebAssembly.instantiateStreaming(download(), go.importObject);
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

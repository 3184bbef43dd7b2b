// The address as a record of the work and the question. The work goes after the "#",
// which browsers do not send, so the host sees none of it and sets no limit on it.

import { fromBase64, toBase64 } from "./bytes.js";
import { isImagined, verbs } from "./question.js";

/** @type {Tab[]} */
export const tabs = ["source", "trace", "data", "repl", "lessons", "none"];
/** @type {Tool[]} */
export const tools = [...verbs, "paths", "edit"];

const longestFragment = 500_000; // browsers differ above this
const mostParts = 2000; // of a question
const largestWork = 32 << 20; // so that a short link cannot unpack into gigabytes

/**
 * @param {string} search
 * @returns {Question}
 */
export function readQuestion(search) {
  const query = new URLSearchParams([...new URLSearchParams(search)].slice(0, mostParts));
  /** @type {Setting[]} */
  const settings = [];
  for (const [key, text] of query) {
    const verb = verbs.find((v) => v === key);
    const [name, value] = split(text);
    if (verb) settings.push({ verb, name, value });
  }
  /** @param {string} key */
  const entries = (key) => query.getAll(key).map((text) => {
    const end = text.indexOf("/=") + 1;
    return { address: text.slice(0, end), value: text.slice(end + 1) };
  });
  const view = query.get("view");
  const run = Number(query.get("run"));
  return {
    settings,
    both: view === "both" || (view !== "one" && settings.some(isImagined)),
    tool: tools.find((tool) => tool === query.get("tool")) ?? (query.has("cause") && !query.has("tool") ? "paths" : "observe"),
    cause: query.get("cause") ?? "", outcome: query.get("outcome") ?? "",
    given: query.getAll("given"), unmeasured: query.getAll("unmeasured"),
    tab: tabs.find((tab) => tab === query.get("pane")) ?? (query.has("lesson") ? "lessons" : ""),
    lesson: query.get("lesson") ?? "",
    run: Number.isSafeInteger(run) && run > 0 ? run : 1,
    interventions: entries("intervention"), targets: entries("target"),
  };
}

/**
 * @param {string} text NAME=VALUE
 * @param {string[]} [known] names, to tell where one that holds "=" ends
 * @returns {[name: string, value: string]}
 */
export function split(text, known = []) {
  const name = known.filter((n) => text.startsWith(`${n}=`)).sort((a, b) => b.length - a.length)[0] ?? text.split("=")[0];
  return [name, text.slice(name.length + 1)];
}

/**
 * @param {Question} question
 * @param {string | undefined} example
 * @returns {string} a query string, with its "?" unless it is empty
 */
export function writeQuestion(question, example) {
  const { settings, both, tool, cause, outcome, given, unmeasured, tab, lesson, run, interventions, targets } = question;
  const pairs = [
    ["example", example],
    ...settings.map((s) => [s.verb, `${s.name}=${s.value}`]),
    ["view", both ? "both" : settings.some(isImagined) && "one"],
    ["tool", (tool === "paths" || tool === "edit" || cause) && tool],
    ["cause", cause], ["outcome", outcome],
    ...given.map((name) => ["given", name]), ...unmeasured.map((name) => ["unmeasured", name]),
    ["pane", tab], ["lesson", tab === "lessons" && lesson], ["run", run > 1 && String(run)],
    ...interventions.map((e) => ["intervention", `${e.address}=${e.value}`]),
    ...targets.map((e) => ["target", `${e.address}=${e.value}`]),
  ];
  const query = pairs.flatMap(([key, value]) => (value ? `${key}=${encodeURIComponent(value).replace(/%3D|%2F/g, decodeURIComponent)}` : []));
  return query.length > 0 ? `?${query.join("&")}` : "";
}

/**
 * @param {Work} work
 * @returns {Promise<string | undefined>} a fragment, with its "#" unless it is empty; nothing if the work is too large
 */
export async function writeWork({ project, table, positions, example, watched }) {
  if (example || watched) return "";
  const json = new Blob([JSON.stringify({ version: 1, project, table, positions })]);
  if (json.size > largestWork) return undefined;
  const packed = await new Response(json.stream().pipeThrough(new CompressionStream("deflate"))).arrayBuffer();
  const text = toBase64(new Uint8Array(packed)).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
  return text.length > longestFragment ? undefined : `#model=${text}`;
}

/**
 * @param {string} hash
 * @returns {Promise<Work | undefined>}
 */
export async function readWork(hash) {
  const text = new URLSearchParams(hash.slice(1)).get("model");
  if (text === null) return undefined;
  let saved;
  try {
    const packed = new Blob([fromBase64(text.replaceAll("-", "+").replaceAll("_", "/"))]);
    saved = await new Response(packed.stream().pipeThrough(new DecompressionStream("deflate")).pipeThrough(atMost(largestWork))).json();
  } catch {
    // Reported below, as is well-formed JSON of the wrong shape.
  }
  if (saved?.version > 1) throw new Error("This link was made by a newer version of Metaprob.");
  if (!isWork(saved)) throw new Error("The model in this link cannot be read. The link may have been cut short: copy all of it.");
  return { project: saved.project, table: saved.table, positions: saved.positions };
}

/**
 * @param {number} bytes
 * @returns {TransformStream<Uint8Array, Uint8Array>}
 */
function atMost(bytes) {
  return new TransformStream({
    transform(chunk, next) {
      if ((bytes -= chunk.length) < 0) throw new RangeError("too large");
      next.enqueue(chunk);
    },
  });
}

/**
 * Checks what the page itself relies on. The engine checks the rest.
 * @param {any} saved
 * @returns {saved is Work}
 */
function isWork(saved) {
  /** @param {any} file */
  const isFile = (file) => typeof file?.name === "string" && [file.text, file.base64].every((s) => s === undefined || typeof s === "string");
  /** @type {(list: any, test: (item: any) => boolean) => boolean} */
  const all = (list, test) => list === undefined || (Array.isArray(list) && list.every(test));
  const { project, table, positions } = saved ?? {};
  return isFile(project?.model) && (project.data === undefined || isFile(project.data)) && (table === undefined || isFile(table?.file)) &&
    all(project.others, isFile) && all(project.inputs, (text) => typeof text === "string") &&
    all(positions, (p) => Array.isArray(p) && typeof p[0] === "string" && [p[1]?.x, p[1]?.y].every((x) => Number.isFinite(x) && Math.abs(x) < 1e7));
}

// The Trace pane: one run as its tree of addresses, under an intervention trace and a target trace.

import { button, byId, html, input, refill } from "./dom.js";
import { call } from "./engine.js";
import { messageOf, rounded } from "./format.js";
import { highlighted } from "./highlight.js";
import { ask } from "./question.js";
import { currentTab, state, watch } from "./state.js";

/** @typedef {"targets" | "interventions"} Kind */

/** Which trace a click writes to. */
let kind = /** @type {Kind} */ ("targets");
/** The addresses of the branches that are folded. */
const folded = new Set();
/** @type {Engine.Result<"run"> | {error: string} | undefined} */
let run;
/** The score before the last change. */
let before = /** @type {number | null | undefined} */ (undefined);

/** They look like observing and doing, which they are. */
const colours = { targets: "observe", interventions: "do" };

/**
 * Writes a value into the chosen trace, or takes it out if it is there. An address is in one trace at most.
 * @param {string} address
 * @param {string | undefined} value nothing to free the choice
 */
function set(address, value) {
  const { targets, interventions } = state.question;
  const next = { targets: targets.filter((e) => e.address !== address), interventions: interventions.filter((e) => e.address !== address) };
  if (value !== undefined && !state.question[kind].some((e) => e.address === address && e.value === value)) next[kind].push({ address, value });
  ask(next);
}

/** @param {number | null | undefined} x */
const logText = (x) => (x === null ? "−∞" : x === undefined ? "" : x.toFixed(4).replace("-", "−"));

/**
 * @param {Engine.Branch} branch
 * @returns {HTMLElement} its values to choose from, and what it adds to the score
 */
function drawChoice({ address, value = "", options = [], role, logProbability }) {
  const fixed = role === "target" || role === "intervened";
  /** @param {string} option */
  const choose = (option) => button(option, () => set(address, option), { label: `Set ${address} to ${option}`, pressed: option === value });
  /** @type {HTMLElement[]} */
  let controls = (options.includes(value) ? options : [...options, value]).map(choose);
  if (role === "observed") {
    controls = [html("code", "", value)];
  } else if (options.length === 0) {
    const entry = input(`Value at ${address}`, value, (text) => set(address, text || undefined));
    controls = [entry, fixed ? button("free", () => set(address, undefined), { key: address }) : button("keep", () => set(address, value), { key: address })];
  }
  const scored = role === "target" || role === "observed";
  const effect = role === "intervened" ? "intervention, adds 0" : scored ? `${role === "target" ? "target" : "observed"}, adds ${logText(logProbability)}` : "sampled";
  return html("div", `values ${role === "intervened" ? "do" : scored ? "observe" : "sampled"}`, ...controls, html("small", "", effect));
}

const byKey = new Intl.Collator("en", { numeric: true });

/**
 * @param {Engine.Branch[]} branches
 * @returns {HTMLElement[]} in the order of their keys, so that no click moves them
 */
const drawBranches = (branches) => [...branches].sort((a, b) => byKey.compare(a.key, b.key)).map(drawBranch);

/**
 * @param {Engine.Branch} branch
 * @returns {HTMLElement} with each run of only children on one line
 */
function drawBranch(branch) {
  const keys = [branch.key];
  while (branch.value === undefined && branch.children.length === 1) keys.push((branch = branch.children[0]).key);
  const { address, children, distribution, place } = branch;
  const line = html("span", "keys", ...keys.map((key) => html("span", "key", key)), distribution ? html("code", "", distribution) : "");
  line.title = place ? `${address}, line ${place.line}` : address;
  const item = html("li", "", line);
  item.dataset.address = address;
  if (children.length > 0) {
    const fold = Object.assign(html("details", "", html("summary", "", line), html("ul", "", ...drawBranches(children))), { open: !folded.has(address) });
    fold.addEventListener("toggle", () => (fold.open ? folded.delete(address) : folded.add(address)));
    item.append(fold);
  }
  if (branch.value !== undefined) item.append(drawChoice(branch));
  return item;
}

/**
 * @param {Engine.Result<"run">} result
 * @returns {HTMLElement}
 */
function drawScore({ score }) {
  const weight = score === null ? "this run is impossible" : score > -700 && score < 700 ? `weight ${rounded(Math.exp(score), 4)}` : "";
  const was = before !== undefined && before !== score ? `was ${logText(before)}` : "";
  return html("p", "score", "Score ", html("output", "", logText(score)), html("small", "", [weight, was].filter(Boolean).join("; ")));
}

/** @returns {HTMLElement} the two traces, as the language writes them */
function drawTraces() {
  /** @param {Engine.Entry[]} entries */
  const literal = (entries) => `{{ ${entries.map((e) => `*${e.address} = ${e.value}`).join(", ")} }}`.replace("{{  }}", "{{ }}");
  const { interventions, targets } = state.question;
  return html("div", "code", ...highlighted([`intervention_trace = ${literal(interventions)};`, `target_trace = ${literal(targets)};`]));
}

function draw() {
  const { interventions, targets, run: seed } = state.question;
  /** @type {(choice: Kind, text: string) => HTMLElement} */
  const mode = (choice, text) => button(text, () => {
    kind = choice;
    draw();
  }, { className: colours[choice], pressed: kind === choice });
  const head = html("div", "sticky",
    html("div", "row", "A click sets", html("span", "switch", mode("targets", "a target"), mode("interventions", "an intervention"))),
    html("div", "row", button("Another run", () => ask({ run: seed + 1 })),
      button("Free all", () => ask({ interventions: [], targets: [] }), { disabled: interventions.length + targets.length === 0 })));
  if (!run || "error" in run) return refill(byId("trace"), [head, run ? html("pre", "error", run.error) : ""]);

  head.append(drawScore(run));
  const { root, returned, unused, omitted } = run;
  const branches = root.value === undefined ? root.children : [root];
  return refill(byId("trace"), [
    head,
    branches.length > 0 ? html("div", "tree", html("span", "key", "/"), html("ul", "", ...drawBranches(branches))) : html("p", "quiet", "This run made no random choice."),
    omitted > 0 ? html("p", "quiet", `${omitted} more choices are not shown.`) : "",
    html("p", "", "It returned ", html("code", "", returned)),
    html("div", "chips", ...unused.map((address) => button(`not reached: ${address} ×`, () => set(address, undefined), { className: "chip" }))),
    drawTraces(),
    html("p", "quiet", "A target takes its value and adds the log of its probability to the score. An intervention replaces the choice, and adds nothing. This is one run, not the posterior."),
  ]);
}

export function startTrace() {
  watch(() => [state.id], () => {
    run = before = undefined;
    folded.clear();
  });
  watch(() => [currentTab() === "trace", state.loaded, state.attempt, state.question.run, state.question.interventions, state.question.targets], async (signal) => {
    const { loaded, question: { run: seed, interventions, targets } } = state;
    if (currentTab() !== "trace") return;
    if (loaded) {
      const next = await call("run", { project: loaded.project, seed, interventions, targets }, signal).catch((error) => ({ error: messageOf(error) }));
      if (signal.aborted) return;
      [before, run] = [run && "score" in run ? run.score : undefined, next];
    }
    draw();
  });
}

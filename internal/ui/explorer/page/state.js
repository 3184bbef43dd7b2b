// The page's state, and the one way in which its parts hear of a change.

/** @type {Question} */
export const noQuestion = {
  settings: [], both: false, tool: "observe", cause: "", outcome: "", given: [], unmeasured: [],
  tab: "", lesson: "", run: 1, interventions: [], targets: [],
};

/** @type {Readonly<State>} */
export const state = {
  id: "", typing: false, question: noQuestion, worlds: [], busy: true, attempt: 0,
  chosen: "", item: "", linking: "", search: "", defaultTab: "none", panel: true, large: false,
};

/** @type {(() => void)[]} */
const watchers = [];
let scheduled = false;

/** @param {Partial<State>} change */
export function update(change) {
  Object.assign(state, change);
  if (scheduled) return;
  scheduled = true;
  queueMicrotask(() => {
    scheduled = false;
    for (const watcher of watchers) watcher();
  });
}

/**
 * Acts whenever one of some values is no longer the same object. Each call's
 * signal is aborted by the next, which abandons its requests to the engine.
 * @param {() => unknown[]} read
 * @param {(signal: AbortSignal) => unknown} act
 */
export function watch(read, act) {
  /** @type {unknown[] | undefined} */
  let last;
  let running = new AbortController();
  watchers.push(() => {
    const now = read();
    if (last && now.every((value, i) => Object.is(value, last?.[i]))) return;
    last = now;
    running.abort();
    running = new AbortController();
    act(running.signal);
  });
}

/** @returns {Tab} */
export const currentTab = () => state.question.tab || state.defaultTab;

/** @returns {Engine.Variable[]} */
export const variables = () => state.loaded?.model.variables ?? [];

/**
 * @param {Engine.Model} model
 * @returns {boolean} whether it has arrows alone. A program's text may hold a diagram, so its language does not tell.
 */
export const isDiagram = (model) => model.language === "diagram" || model.variables.some((v) => v.form === "bare");

/** @returns {string[]} */
export const names = () => variables().map((v) => v.name);

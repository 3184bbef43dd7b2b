// The page's buttons, and the keys that press them.

import { tabs, tools } from "./address.js";
import { byId, closeDialog, notify, showDialog } from "./dom.js";
import { add } from "./edits.js";
import { stop } from "./engine.js";
import { focusGraph } from "./keys.js";
import { showOpen } from "./open.js";
import { ask, reset } from "./question.js";
import { showDownload, showShare } from "./share.js";
import { camera, fit, matches, reveal } from "./stage.js";
import { currentTab, state, update, watch } from "./state.js";
import { readNote, writeNote } from "./storage.js";
import { canRedo, canUndo, redo, undo } from "./work.js";

const search = /** @type {HTMLInputElement} */ (byId("search"));

/** @param {boolean} large */
function setLarge(large) {
  update({ large });
  writeNote("localStorage", "large", large);
}

/** @param {Tab} tab a second press on which closes it */
function showTab(tab) {
  ask({ tab: tab === currentTab() ? "none" : tab });
  if (currentTab() === "repl") queueMicrotask(() => byId("prompt").focus()); // or what is typed would press the page's keys
}

const showHelp = () => showDialog("How it works", /** @type {HTMLTemplateElement} */ (byId("help-text")).content.cloneNode(true));

/** @type {[id: string, keys: string, act: () => unknown][]} */
const controls = [
  ["open", "", showOpen], ["download", "", showDownload], ["share", "", showShare],
  ["undo", "", undo], ["redo", "", redo], ["stop", "", stop],
  ["large", "b", () => setLarge(!state.large)],
  ["help", "?", showHelp],
  ["both", "s", () => ask({ both: !state.question.both })],
  ["reset", "r", reset],
  ["panel", "p", () => update({ panel: !state.panel })],
  ["zoom-in", "+=", () => camera.zoom(1.25)], ["zoom-out", "-", () => camera.zoom(0.8)], ["zoom-fit", "0", fit],
  ["dialog-close", "", closeDialog], ["notice-close", "", () => notify("")],
  ["", "/", () => search.select()],
  ["", "g", focusGraph],
  ["", "n", () => state.question.tool === "edit" && add()],
];
tools.forEach((tool, i) => controls.push([`tool-${tool}`, String(i + 1), () => ask({ tool })]));
for (const tab of tabs) if (tab !== "none") controls.push([`tab-${tab}`, "", () => showTab(tab)]);

/**
 * @param {KeyboardEvent} event
 * @returns {boolean} whether the key was taken
 */
function onKey({ target, key, ctrlKey, metaKey, altKey, shiftKey, defaultPrevented }) {
  if (defaultPrevented || altKey || !(target instanceof Element) || target.closest("dialog")) return false;
  const inText = target.closest("input, textarea, [contenteditable]") !== null;
  const letter = key.toLowerCase();
  if (key === "Escape") {
    if (state.linking) update({ linking: "" });
    else if (getComputedStyle(byId("stop")).visibility === "visible") stop();
    else if (inText) focusGraph();
    else notify("");
  } else if (ctrlKey || metaKey) {
    if ((letter !== "z" && letter !== "y") || (inText && !target.closest("#editor, #inspector [aria-invalid=false]"))) return false;
    (letter === "y" || shiftKey ? redo : undo)();
  } else {
    const act = key.length === 1 && !inText && !target.closest("select, #lessons") ? controls.find(([, keys]) => keys.includes(letter))?.[2] : undefined;
    if (!act) return false;
    act();
  }
  return true;
}

/**
 * Shows a match of the search.
 * @param {number} step from the chosen one; 0 for the first
 */
function find(step) {
  update({ search: search.value });
  const found = matches();
  const at = step === 0 ? 0 : (found.indexOf(state.chosen) + step + found.length) % found.length;
  byId("found").textContent = search.value.trim() === "" ? "" : found.length > 0 ? `${at + 1} of ${found.length}` : "none";
  if (found.length === 0) return;
  update({ chosen: found[at] });
  reveal(found[at], false);
}

function startSearch() {
  search.addEventListener("input", () => find(0));
  search.addEventListener("blur", () => {
    search.value = "";
    find(0);
  });
  search.addEventListener("keydown", (event) => {
    if (event.key === "ArrowDown" || event.key === "ArrowUp") {
      find(event.key === "ArrowDown" ? 1 : -1);
    } else if (event.key === "Enter" && matches().length > 0) {
      reveal(state.chosen, true);
      focusGraph();
    } else {
      return;
    }
    event.preventDefault();
  });
}

function drawButtons() {
  const { question, work, panel, large } = state;
  const tab = currentTab();
  const pressed = { both: question.both, panel, large };
  for (const [id, on] of Object.entries(pressed)) byId(id).ariaPressed = String(on);
  for (const tool of tools) byId(`tool-${tool}`).ariaPressed = String(tool === question.tool);
  for (const other of tabs.filter((t) => t !== "none")) {
    byId(`tab-${other}`).ariaPressed = String(other === tab);
    byId(other).hidden = other !== tab;
  }
  byId("undo").toggleAttribute("disabled", !canUndo());
  byId("redo").toggleAttribute("disabled", !canRedo());
  byId("aside").hidden = !panel;
  Object.assign(document.body.dataset, { tab: tab === "lessons" && question.lesson ? "lesson" : tab, tool: question.tool });
  document.documentElement.classList.toggle("large", large);
  const lesson = tab === "lessons" ? state.hello?.lessons.find(({ name }) => name === question.lesson) : undefined;
  const title = lesson?.title ?? work?.example ?? work?.project.model.name;
  byId("title").textContent = title ?? "Metaprob";
  document.title = title ? `${title} · Metaprob` : "Metaprob";
}

function drawProgress() {
  const { progress, hello } = state;
  const bar = /** @type {HTMLProgressElement} */ (byId("progress"));
  byId("working").classList.toggle("on", progress !== undefined);
  byId("stop").hidden = !hello;
  byId("activity").textContent = progress?.stage === "download" || !hello ? "Loading the engine" : "Working";
  if (progress?.total) bar.value = progress.done / progress.total;
  else bar.removeAttribute("value");
}

export function startToolbar() {
  for (const [id, , act] of controls) if (id) byId(id).addEventListener("click", () => act());
  document.addEventListener("keydown", (event) => onKey(event) && event.preventDefault());
  byId("dialog").addEventListener("click", (event) => event.target === event.currentTarget && closeDialog());
  // The Edit menu, and a tablet's gesture, undo without any key.
  byId("editor").addEventListener("beforeinput", (event) => {
    if (!event.inputType.startsWith("history")) return;
    event.preventDefault();
    (event.inputType === "historyUndo" ? undo : redo)();
  });
  startSearch();
  update({ large: readNote("localStorage", "large", false) });
  watch(() => [state.question, state.work, state.defaultTab, state.panel, state.large], drawButtons);
  watch(() => [state.progress, state.hello], drawProgress);
  watch(() => [state.busy], () => (byId("panes").ariaBusy = String(state.busy)));
}

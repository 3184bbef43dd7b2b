// Runs one entry of the REPL, or one cell of a lesson, and shows its output.

import { blobOf, download, imageAddress } from "./bytes.js";
import { button, html } from "./dom.js";
import { call, faultOf } from "./engine.js";

// An entry that prints more than this is stopped, before the page slows down.
const [mostCharacters, mostParts] = [300_000, 2000];

/**
 * @param {Engine.Conversation} conversation
 * @param {string} entry
 * @param {HTMLElement} place where its output goes
 * @param {(status: string) => void} [onOutput] hears of each output, and of the prompt's status if that has come
 * @returns {Promise<{ended: boolean, failed: boolean, outputs: Engine.Output[]}>} `ended` unless it was stopped
 */
export async function runEntry(conversation, entry, place, onOutput) {
  /** @type {Engine.Output[]} */
  const outputs = [];
  const flood = new AbortController();
  let characters = 0;
  place.replaceChildren();
  place.ariaBusy = "true";
  try {
    await call("repl", { ...conversation, entry }, flood.signal, (output) => {
      const kept = { ...output, text: output.text.slice(0, mostCharacters - characters) };
      characters += kept.text.length;
      outputs.push(kept);
      showOutput(place, kept);
      onOutput?.(output.status ?? "");
      if (characters >= mostCharacters || place.childElementCount > mostParts) flood.abort(new Error("Stopped, because it printed too much."));
    });
    return { ended: true, failed: false, outputs };
  } catch (error) {
    const { message, stopped, fatal } = faultOf(error);
    place.append(html("pre", "error", message));
    return { ended: !stopped && !fatal && !flood.signal.aborted, failed: true, outputs };
  } finally {
    place.ariaBusy = "false";
  }
}

/**
 * @param {HTMLElement} place
 * @param {Engine.Output} output
 */
export function showOutput(place, { kind, text, svg, file }) {
  const last = place.lastElementChild;
  if (svg) place.append(Object.assign(html("img", ""), { src: imageAddress(svg), alt: text }));
  else if (file) place.append(button(`Download ${file.name}`, () => download(file.name, blobOf(file))));
  else if (kind === "text" && last?.className === "text") last.append(text);
  else if (text) place.append(html("pre", kind === "warning" ? "notes" : kind, text));
}

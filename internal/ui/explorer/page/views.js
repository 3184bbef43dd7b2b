// Views of source: the editor where the engine runs what is typed, and elsewhere a plain one that only shows it.

import { html, notify } from "./dom.js";
import { highlighted, nextToken } from "./highlight.js";

const mostLines = 4000; // of the plain view

/** @type {((parent: HTMLElement, options: EditorOptions) => SourceView) | undefined} */
let createEditor;

/** The editor is a bundle that only the playground has. */
export async function loadEditor() {
  try {
    ({ createEditor } = await import(new URL("editor.js", import.meta.url).href));
  } catch {
    notify("The editor did not load, so the source can only be read. Reload the page to try again.", "error");
  }
}

/**
 * @param {HTMLElement} parent
 * @param {Omit<EditorOptions, "nextToken">} options
 * @returns {SourceView}
 */
export function createView(parent, options) {
  if (createEditor) return createEditor(parent, { ...options, nextToken });
  const view = plainView(parent, options.label);
  view.setText(options.text);
  return view;
}

/**
 * @param {HTMLElement} parent
 * @param {string} label
 * @returns {SourceView}
 */
function plainView(parent, label) {
  const element = Object.assign(html("div", "plain-source"), { tabIndex: 0, role: "region", ariaLabel: label });
  parent.append(element);
  /** @type {(className: string, line: number) => Element | undefined} */
  const mark = (className, line) => {
    element.querySelector(`.${className}`)?.classList.remove(className);
    element.children[line - 1]?.classList.add(className);
    return element.children[line - 1];
  };
  return {
    setText(text) {
      const lines = text.trimEnd().split(/\r\n?|\n/);
      element.replaceChildren(...highlighted(lines.slice(0, mostLines)));
      if (lines.length > mostLines) element.append(html("p", "quiet", `and ${lines.length - mostLines} more lines`));
    },
    setFault: (fault) => mark("faulty", fault?.line ?? 0)?.scrollIntoView({ block: "nearest" }),
    reveal: (line) => mark("current", line)?.scrollIntoView({ block: "nearest" }),
  };
}

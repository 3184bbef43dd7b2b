// Colours source. One reader serves Metaprob and the network formats, whose words, numbers and comments are alike.

import { html } from "./dom.js";

const keywords = new Set(`if else with_address del has_value and or then let in fun
  network variable probability table default type discrete property net node potential states data dag pdag`.split(/\s+/));

/** @type {[kind: string, pattern: RegExp][]} */
const patterns = [
  ["", /\s+/y],
  ["comment", /\/\/.*|^\s*%.*/y],
  ["keyword", /^:[a-z]+|<\/?[\w:-]+/y], // a command, or a tag
  ["string", /"(?:[^"\\]|\\.)*"?/y],
  ["", /`[^`]*`?/y],
  ["number", /\d+(?:\.\d+)?(?:e[+-]?\d+)?/iy],
  ["operator", /[~-]>|<->?|[=~]/y],
];
const word = /[\p{L}_][\p{L}\p{N}_]*/uy;

/** @type {Tokenizer} */
export function nextToken(line, start, state) {
  if (state.inComment || line.startsWith("/*", start)) {
    const close = line.indexOf("*/", state.inComment ? start : start + 2);
    state.inComment = close < 0;
    return { kind: "comment", end: close < 0 ? line.length : close + 2 };
  }
  /** @param {RegExp} pattern */
  const matches = (pattern) => Object.assign(pattern, { lastIndex: start }).test(line);
  for (const [kind, pattern] of patterns) if (matches(pattern)) return { kind, end: pattern.lastIndex };
  if (!matches(word)) return { kind: "", end: start + 1 };
  const [end, text] = [word.lastIndex, line.slice(start, word.lastIndex)];
  if (text === "true" || text === "false" || text === "infinity") return { kind: "bool", end };
  return { kind: keywords.has(text) ? "keyword" : line[end] === "(" ? "labelName" : "", end };
}

/**
 * @param {string[]} lines
 * @returns {HTMLElement[]}
 */
export function highlighted(lines) {
  const longest = 2000; // characters of a line that are coloured
  const state = { inComment: false };
  return lines.map((line) => {
    const element = html("div", "code-line");
    let start = 0;
    while (start < Math.min(line.length, longest)) {
      const { kind, end } = nextToken(line, start, state);
      element.append(kind ? html("span", `tok-${kind}`, line.slice(start, end)) : line.slice(start, end));
      start = end;
    }
    element.append(line.slice(start));
    element.normalize();
    return element;
  });
}

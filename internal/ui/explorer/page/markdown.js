// The Markdown that the lessons use: headings, paragraphs, lists, code and emphasis. Anything else stays text.

import { html } from "./dom.js";
import { highlighted } from "./highlight.js";

/**
 * @param {string} text
 * @returns {(Node | string)[]}
 */
function inline(text) {
  return text.split(/(`[^`]+`|\*\*[^]+?\*\*|\*[^*\s][^*]*\*)/).map((part, i) => {
    if (i % 2 === 0) return part;
    if (part.startsWith("`")) return html("code", "", part.slice(1, -1));
    return part.startsWith("**") ? html("strong", "", ...inline(part.slice(2, -2))) : html("em", "", ...inline(part.slice(1, -1)));
  });
}

/**
 * @param {string} text
 * @returns {HTMLElement}
 */
function block(text) {
  const [, marks, title] = /^(#+) (.*)$/.exec(text) ?? [];
  if (marks) return html(marks.length === 1 ? "h2" : "h3", "", ...inline(title));
  const marker = /^(?:[-*]|\d+\.) /m;
  const [lead, ...items] = text.split(marker);
  if (lead !== "") return html("p", "", ...inline(text));
  return html(/^\d/.test(text) ? "ol" : "ul", "", ...items.map((item) => html("li", "", ...inline(item))));
}

/**
 * @param {string} text
 * @returns {HTMLElement[]}
 */
export function markdown(text) {
  return text.split(/^```.*$/m).flatMap((part, i) => (i % 2 === 1 ? html("div", "code", ...highlighted(part.trim().split("\n")))
    : part.split(/\n\s*\n/).map((paragraph) => paragraph.trim()).filter(Boolean).map(block)));
}

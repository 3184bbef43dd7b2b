// Measures and fits the text of the graph, since SVG does neither.

export const fontFamily = "Arial, Helvetica, 'Liberation Sans', sans-serif";

const context = /** @type {CanvasRenderingContext2D} */ (document.createElement("canvas").getContext("2d"));
/** @type {Map<string, number>} */
const widths = new Map();
const longest = 200; // characters; no box shows more

/**
 * @param {string} text
 * @param {number} size
 * @param {boolean} [bold]
 * @returns {number}
 */
export function widthOf(text, size, bold = false) {
  const key = `${Number(bold)}${text.slice(0, longest)}`;
  let width = widths.get(key);
  if (width === undefined) {
    context.font = `${bold ? "bold " : ""}100px ${fontFamily}`;
    widths.set(key, (width = context.measureText(key.slice(1)).width / 100));
  }
  return width * size;
}

/**
 * @param {string} text
 * @param {number} room
 * @param {number} size
 * @param {boolean} [bold]
 * @returns {string} as much of it as fits
 */
export function shortened(text, room, size, bold) {
  if (widthOf(text, size, bold) <= room) return text;
  const letters = [...text.slice(0, longest)];
  while (letters.length > 0 && widthOf(`${letters.join("")}…`, size, bold) > room) letters.pop();
  return letters.length > 0 ? `${letters.join("")}…` : "";
}

/**
 * Sets a name in bold, as large as it can be in a room, broken between its words or humps.
 * @param {string} name
 * @param {Size} room
 * @param {number} largest
 * @param {number} smallest below which it is cut short instead
 * @returns {{lines: string[], size: number}}
 */
export function fitted(name, room, largest, smallest) {
  const words = name.slice(0, longest).replace(/([\s_.-]|\p{Ll}(?=[\p{Lu}\d]))/gu, "$1\n").split("\n");
  for (let size = largest; ; size = Math.max(size * 0.94, smallest)) {
    const lines = [""];
    for (const word of words) {
      const line = lines[lines.length - 1];
      if (line && widthOf(line + word, size, true) > room.width) lines.push(word);
      else lines[lines.length - 1] += word;
    }
    const most = Math.max(Math.floor(room.height / (1.1 * size)), 1);
    if (lines.length <= most && lines.every((line) => widthOf(line, size, true) <= room.width)) return { lines, size };
    if (size > smallest) continue;
    const kept = lines.length > most ? [...lines.slice(0, most - 1), lines.slice(most - 1).join("")] : lines;
    return { lines: kept.map((line) => shortened(line, room.width, size, true)), size };
  }
}

// The graph as a picture that stands alone: every world on show, in full detail.

import { imageAddress } from "./bytes.js";
import { html, svg } from "./dom.js";
import { bounds } from "./geometry.js";
import { drawScene } from "./scene.js";
import { state } from "./state.js";
import { fontFamily, widthOf } from "./text.js";

const styles = ["fill", "stroke", "stroke-width", "stroke-dasharray", "stroke-linecap", "stroke-linejoin", "opacity", "font-weight", "text-anchor"];
const [titleSize, titleHeight, margin] = [18, 34, 18];
const mostPixels = 16e6; // a tablet's canvas holds no more

/** @returns {{text: string} & Size} */
export function drawSVG() {
  const { loaded, placement, worlds, question } = state;
  if (!loaded || !placement || placement.boxes.length === 0) throw new Error("There is no graph to draw.");
  const box = bounds(placement);
  const top = worlds.some((world) => world.title) ? titleHeight : 0;
  const each = Math.max(box.width, ...worlds.map((world) => widthOf(world.title, titleSize, true) + 2 * margin));
  const [width, height] = [Math.ceil(each * worlds.length), Math.ceil(box.height + top)];
  const picture = svg("svg", { width, height, viewBox: `0 0 ${width} ${height}`, "font-family": fontFamily },
    svg("rect", { width, height, fill: "white" }),
    ...worlds.map((world, i) => svg("g", { class: world.verb ?? "", transform: `translate(${i * each} 0)` },
      svg("text", { class: "caption", x: margin, y: titleHeight - 8, "font-size": titleSize }, world.title),
      svg("g", { transform: `translate(${(each - box.width) / 2 - box.x} ${top - box.y})` },
        ...drawScene(loaded, placement, world, 0, question.tool === "paths" ? "paths" : "observe")))));

  // The style sheet does not travel with the file, so each shape takes its own styles as attributes.
  const offstage = document.body.appendChild(html("div", "offstage", picture));
  for (const halo of picture.querySelectorAll(".halo")) halo.remove();
  const shapes = [...picture.querySelectorAll("rect, path, text")];
  const values = shapes.map((shape) => styles.map((name) => getComputedStyle(shape).getPropertyValue(name).replace(/calc\(([^()]*)\)/g, "$1")));
  offstage.remove();
  shapes.forEach((shape, i) => styles.forEach((name, j) => shape.setAttribute(name, values[i][j])));
  for (const element of picture.querySelectorAll("*")) for (const name of ["class", "style", "role", "aria-pressed"]) element.removeAttribute(name);
  // XML cannot hold control characters, which a name might.
  return { text: new XMLSerializer().serializeToString(picture).replace(/\p{Cc}/gu, " "), width, height };
}

/** @returns {Promise<Blob>} */
export async function drawPNG() {
  const { text, width, height } = drawSVG();
  const image = Object.assign(new Image(), { src: imageAddress(text) });
  await image.decode();
  const scale = Math.min(2, Math.sqrt(mostPixels / (width * height)), 16_000 / Math.max(width, height));
  const canvas = Object.assign(html("canvas", ""), { width: Math.floor(width * scale), height: Math.floor(height * scale) });
  canvas.getContext("2d")?.drawImage(image, 0, 0, canvas.width, canvas.height);
  return new Promise((resolve, reject) => canvas.toBlob((blob) => (blob ? resolve(blob) : reject(new Error("The picture is too large for a PNG. Take it as SVG.")))));
}

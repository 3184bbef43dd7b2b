// The line between the left pane and the graph, which can be dragged or moved by the arrows.

import { byId } from "./dom.js";

export function startDivider() {
  const [divider, dock] = [byId("divider"), byId("dock")];
  /** @param {number} pixels */
  const resize = (pixels) => {
    const share = Math.round(Math.min(Math.max((100 * pixels) / window.innerWidth, 15), 70));
    document.body.style.setProperty("--dock", `${share}vw`);
    divider.ariaValueNow = String(share);
  };
  divider.addEventListener("pointerdown", (event) => divider.setPointerCapture(event.pointerId));
  divider.addEventListener("pointermove", (event) => divider.hasPointerCapture(event.pointerId) && resize(event.clientX));
  divider.addEventListener("keydown", ({ key }) => {
    if (key === "ArrowLeft" || key === "ArrowRight") resize(dock.offsetWidth + (key === "ArrowLeft" ? -40 : 40));
  });
}

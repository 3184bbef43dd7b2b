// Taking the work away: as a file, a picture or a link.

import { blobOf, download } from "./bytes.js";
import { button, card, html, input, notify, section, showDialog } from "./dom.js";
import { attempt, call } from "./engine.js";
import { link } from "./navigation.js";
import { drawPNG, drawSVG } from "./picture.js";
import { state } from "./state.js";

/** @type {(title: string, detail: string, save: () => unknown) => HTMLElement} */
const item = (title, detail, save) => card(title, detail, () => attempt(async () => save()));

export function showDownload() {
  const { work, hello } = state;
  if (!work || !hello) return;
  const { project, table } = work;
  const stem = project.model.name.replace(/\.[^.]*$/, "");
  const held = [project.model, ...project.others ?? [], project.data, table?.file.name === project.data?.name ? undefined : table?.file];
  /** @param {string} ending */
  const convert = async (ending) => {
    const { file, notes } = await call("convert", { project, ending });
    download(file.name, blobOf(file));
    notify(notes.join("\n"));
  };
  showDialog("Download",
    html("div", "cards", ...held.flatMap((file) => (file ? [item(file.name, "As it is", () => download(file.name, blobOf(file)))] : []))),
    section("A picture of the graph, with its answers", html("div", "cards",
      item(".svg", "For print and slides", () => download(`${stem}.svg`, new Blob([drawSVG().text], { type: "image/svg+xml" }))),
      item(".png", "For everything else", async () => download(`${stem}.png`, await drawPNG())))),
    section("In another format", html("div", "cards",
      ...hello.formats.filter(({ ending }) => ending !== ".svg" && ending !== ".png").map(({ ending, title }) => item(ending, title, () => convert(ending))))));
}

export async function showShare() {
  const address = await link();
  if (address === undefined) return showDialog("Share", html("p", "", "This model and its data are too large for a link. Download them, and send the files."));
  const box = Object.assign(input("Link", address), { readOnly: true });
  const outcome = Object.assign(html("span", "quiet"), { role: "status" });
  const copy = async () => {
    box.select();
    // There is no clipboard on a page that did not come by https.
    const copied = await navigator.clipboard?.writeText(address).then(() => true, () => false);
    outcome.textContent = copied ? "Copied." : "Copy the selected text.";
  };
  const about = state.hello?.can.watch ? "This link holds the question. It works only on this computer, while the explorer runs."
    : "This link holds the model and the question. Whoever opens it gets a copy, and their own work is left as it is.";
  showDialog("Share", html("p", "", about), html("div", "choice", box, button("Copy", copy, { className: "primary" })), outcome);
  return box.select();
}

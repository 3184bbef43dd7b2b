// Writes dist/editor.js, and beside it the licences of the libraries in it.

import { readFile, writeFile } from "node:fs/promises";
import { build } from "esbuild";

const { metafile } = await build({
  entryPoints: ["editor.js"],
  outdir: "dist",
  bundle: true,
  minify: true,
  metafile: true,
  format: "esm",
  target: "es2022",
  banner: { js: "// Includes CodeMirror; see editor.licences.txt." },
});

const libraries = new Set(Object.keys(metafile.inputs).flatMap((path) => /^node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []));
const licences = await Promise.all([...libraries].sort().map(async (folder) =>
  `${folder.replace("node_modules/", "")}\n\n${await readFile(`${folder}/LICENSE`, "utf8")}`));
await writeFile("dist/editor.licences.txt", licences.join("\n\n"));

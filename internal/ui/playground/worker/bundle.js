// Writes the engine's part of the site to dist. It needs engine.wasm and Go's wasm_exec.js beside it.
// Its one argument is Brotli's quality, from 0 to 11.

import { createHash } from "node:crypto";
import { copyFile, mkdir, readFile, writeFile } from "node:fs/promises";
import { brotliCompressSync, constants } from "node:zlib";
import { build } from "esbuild";

const engine = await readFile("engine.wasm");
const packed = brotliCompressSync(engine, {
  params: { [constants.BROTLI_PARAM_QUALITY]: Number(process.argv[2]), [constants.BROTLI_PARAM_LGWIN]: 24 },
});
const version = createHash("sha256").update(engine).digest("hex").slice(0, 12); // so that no cache pairs it with another worker

await mkdir("dist");
await writeFile("dist/engine.wasm.br", packed);
await copyFile("node_modules/brotli-dec-wasm/pkg/brotli_dec_wasm_bg.wasm", "dist/brotli.wasm");
await copyFile("node_modules/brotli-dec-wasm/LICENSE-MIT.txt", "dist/brotli.licence.txt");
await build({
  entryPoints: ["worker.js"],
  outdir: "dist",
  bundle: true,
  minify: true,
  format: "iife",
  target: "es2022",
  define: { ENGINE: JSON.stringify({ url: `engine.wasm.br?${version}`, size: packed.length }), "import.meta.url": '""' },
});

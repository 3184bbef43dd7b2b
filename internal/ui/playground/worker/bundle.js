// Writes the engine's part of the site to dist. It needs engine.wasm and Go's wasm_exec.js beside it.
// Its one argument is Brotli's quality, from 0 to 11.

import assert from "node:assert";
import { createHash } from "node:crypto";
import { copyFile, mkdir, readFile, writeFile } from "node:fs/promises";
import { brotliCompressSync, constants } from "node:zlib";
import { build } from "esbuild";
import { filter, Reader, unfilter, Writer } from "./filter.js";

/**
 * Go cuts its data into 100,000 segments to leave out the zeros. Their addresses take more room, packed, than the zeros do.
 * @param {Uint8Array} module
 */
function joinData(module) {
  const DATA = 11, r = new Reader(module), image = new Uint8Array(4 * module.length), out = new Writer(2 * image.length).put(r.take(8));
  while (r.at < module.length) {
    const kind = r.number();
    let section = r.take(r.number());
    if (kind === DATA) {
      const segments = new Reader(section);
      let end = 0;
      for (let count = segments.number(); count > 0; count--) {
        assert(segments.skip([0x00, 0x41]), "a segment is active, at a constant address");
        const address = segments.number();
        assert(segments.skip([0x0b]));
        const content = segments.take(segments.number());
        image.set(content, address);
        end = Math.max(end, address + content.length);
      }
      section = new Writer(end + 16).put([1, 0x00, 0x41, 0, 0x0b]).number(end).put(image.subarray(0, end)).written();
    }
    out.number(kind).number(section.length).put(section);
  }
  return out.written();
}

const engine = joinData(await readFile("engine.wasm")), filtered = filter(engine);
assert(Buffer.compare(unfilter(filtered), engine) === 0, "the filter must lose nothing");
const packed = brotliCompressSync(filtered, {
  params: { [constants.BROTLI_PARAM_QUALITY]: Number(process.argv[2]), [constants.BROTLI_PARAM_LGWIN]: 24 },
});
const version = createHash("sha256").update(engine).digest("hex").slice(0, 12); // so that no cache pairs it with another worker

await mkdir("dist");
await writeFile("dist/engine.bin", packed);
await copyFile("node_modules/brotli-dec-wasm/pkg/brotli_dec_wasm_bg.wasm", "dist/brotli.wasm");
await copyFile("node_modules/brotli-dec-wasm/LICENSE-MIT.txt", "dist/brotli.licence.txt");
await build({
  entryPoints: ["worker.js"],
  outdir: "dist",
  bundle: true,
  minify: true,
  format: "iife",
  target: "es2022",
  define: { ENGINE: JSON.stringify({ url: `engine.bin?${version}`, size: packed.length }), "import.meta.url": '""' },
});

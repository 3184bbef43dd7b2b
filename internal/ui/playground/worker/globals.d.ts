// What the worker shares with the bundler, Go's wasm_exec.js and the engine.

declare const ENGINE: { url: string; size: number };

declare var Go: new () => { importObject: WebAssembly.Imports; run(instance: WebAssembly.Instance): Promise<void> };
declare var answer: (request: string, send: (message: string) => void) => void;
declare var fs: object, process: object;

type Transfer = (fd: number, buffer: Uint8Array, offset: number, length: number, position: number | null) => number;

/** Node's calls, without their callbacks. */
interface FileCalls extends
  Record<"read" | "write", Transfer>,
  Record<"close" | "fstat" | "fchmod" | "fsync", (fd: number) => unknown>,
  Record<"unlink" | "rmdir" | "mkdir" | "readdir" | "stat" | "lstat" | "chmod", (path: string) => unknown> {
  open(path: string, flags: number): number;
  rename(from: string, to: string): void;
}

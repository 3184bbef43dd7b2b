// One folder in memory, behind the part of Node's fs that Go's package syscall calls. It holds the page's files
// for import and the REPL's commands, and what they write.

/** The start of what the engine wrote to standard error: why it died, if it did. */
export let lastWords = "";

const constants = { O_WRONLY: 1, O_RDWR: 2, O_CREAT: 64, O_EXCL: 128, O_TRUNC: 512, O_APPEND: 1024, O_DIRECTORY: 65536 };
const largest = 256 << 20;

/** @typedef {{data: Uint8Array, size: number, number: number, changed: number}} Entry */

/** @type {Entry} */
const folder = { data: new Uint8Array(), size: 0, number: 0, changed: 0 };
/** @type {Map<string, Entry>} */
const files = new Map();
/** @type {Map<number, {file: Entry, at: number}>} */
const opened = new Map();
let clock = 2; // numbers descriptors, files and changes; descriptors up to 2 are taken

/** @type {(code: string) => never} */
const fail = (code) => { throw Object.assign(new Error(code), { code }); };
/** @param {string} path */
const nameOf = (path) => {
  const parts = path.split("/").filter((part) => part !== "" && part !== ".");
  return parts.length > 1 || parts[0] === ".." ? fail("ENOENT") : parts.join("");
};
/** @param {string} path */
const find = (path) => (nameOf(path) === "" ? folder : files.get(nameOf(path)) ?? fail("ENOENT"));
/** @param {number} fd */
const handle = (fd) => opened.get(fd) ?? fail("EBADF");
/** @param {Entry} file */
const describe = (file) => ({
  dev: 1, ino: file.number, mode: file === folder ? 0o40700 : 0o100600, nlink: 1, uid: 0, gid: 0, rdev: 0, size: file.size,
  blksize: 4096, blocks: 0, atimeMs: 0, mtimeMs: file.changed, ctimeMs: 0, isDirectory: () => file === folder,
});

/** @type {FileCalls} */
const calls = {
  open(path, flags) {
    const name = nameOf(path), exists = name === "" || files.has(name);
    if (exists && flags & constants.O_EXCL) fail("EEXIST");
    if (!exists && flags & constants.O_CREAT) files.set(name, { data: new Uint8Array(), size: 0, number: ++clock, changed: clock });
    const file = find(path);
    if (file === folder && flags & (constants.O_WRONLY | constants.O_RDWR)) fail("EISDIR");
    if (file !== folder && flags & constants.O_DIRECTORY) fail("ENOTDIR");
    if (flags & constants.O_TRUNC) Object.assign(file, { data: new Uint8Array(), size: 0, changed: ++clock });
    opened.set(++clock, { file, at: flags & constants.O_APPEND ? file.size : 0 });
    return clock;
  },
  close(fd) { opened.delete(fd); },
  read(fd, buffer, offset, length, position) {
    const h = handle(fd), from = position ?? h.at;
    if (h.file === folder) fail("EISDIR");
    const part = h.file.data.subarray(from, Math.min(from + length, h.file.size));
    buffer.set(part, offset);
    if (position === null) h.at += part.length;
    return part.length;
  },
  write(fd, buffer, offset, length, position) {
    const part = buffer.subarray(offset, offset + length);
    if (fd <= 2) return writeSync(fd, part);
    const h = handle(fd), { file } = h, from = position ?? h.at, end = from + length;
    if (end > largest) fail("EFBIG");
    if (end > file.data.length) {
      const grown = new Uint8Array(Math.min(2 * end, largest));
      grown.set(file.data);
      file.data = grown;
    }
    file.data.set(part, from);
    Object.assign(file, { size: Math.max(file.size, end), changed: ++clock });
    if (position === null) h.at = end;
    return length;
  },
  rename(from, to) {
    const file = find(from);
    if (file === folder || nameOf(to) === "") fail("EISDIR");
    files.delete(nameOf(from));
    files.set(nameOf(to), file);
  },
  unlink(path) { if (!files.delete(nameOf(path))) fail("ENOENT"); },
  rmdir() { fail("ENOTDIR"); },
  mkdir() { fail("EPERM"); },
  readdir: () => [...files.keys()],
  stat: (path) => describe(find(path)),
  lstat: (path) => describe(find(path)),
  fstat: (fd) => describe(handle(fd).file),
  chmod() {},
  fchmod() {},
  fsync() {},
};

/** @type {(fd: number, bytes: Uint8Array) => number} */
function writeSync(_, bytes) {
  lastWords = (lastWords + new TextDecoder().decode(bytes)).slice(0, 1000);
  return bytes.length;
}

/** @type {Record<string, unknown>} */
const fs = { constants, writeSync };
for (const [name, call] of Object.entries(calls)) {
  fs[name] = (/** @type {any[]} */ ...operands) => {
    const callback = operands.pop();
    let error = null, result;
    try {
      result = Reflect.apply(call, calls, operands);
    } catch (/** @type {any} */ thrown) {
      error = Object.assign(thrown, { code: thrown.code ?? "ENOMEM" });
    }
    callback(error, result);
  };
}
globalThis.fs = fs;
globalThis.process = { cwd: () => "/", umask: () => 0, pid: 1, ppid: 0 };

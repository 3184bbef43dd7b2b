// What the browser keeps between visits: drafts, which may be large, and small notes.
// The database and the keys of the notes carry the version. A change to what either holds needs a new one, and a conversion.

import { notify } from "./dom.js";

/** @type {Promise<IDBDatabase> | undefined} */
let database;
/** Whether a later version of the page has converted the database. */
let tooNew = false;

/**
 * @template T
 * @param {IDBRequest<T>} request
 * @returns {Promise<T>}
 */
function outcome(request) {
  return new Promise((resolve, reject) => {
    request.addEventListener("success", () => resolve(request.result));
    request.addEventListener("error", () => reject(request.error));
  });
}

/**
 * @param {IDBTransactionMode} mode
 * @returns {Promise<IDBObjectStore>}
 */
async function drafts(mode) {
  if (!database) {
    const request = indexedDB.open("metaprob", 1);
    request.addEventListener("upgradeneeded", () => request.result.createObjectStore("drafts", { keyPath: "id" }));
    // An open connection would keep a later version, in another tab, from converting the drafts.
    request.addEventListener("success", () => request.result.addEventListener("versionchange", () => {
      request.result.close();
      database = undefined;
    }));
    request.addEventListener("error", () => (tooNew = request.error?.name === "VersionError") && cannotKeep());
    database = outcome(request).then(recover);
  }
  return (await database).transaction("drafts", mode).objectStore("drafts");
}

/**
 * The database is slow, and a page may go before it has written. So that draft is left as a note, for the next page.
 * @type {Draft | undefined}
 */
let unwritten;
window.addEventListener("pagehide", () => unwritten && writeNote("localStorage", "unwritten", unwritten));

/**
 * @param {IDBDatabase} opened
 * @returns {IDBDatabase}
 */
function recover(opened) {
  const draft = readNote("localStorage", "unwritten", /** @type {Draft | null} */ (null));
  if (draft) {
    const transaction = opened.transaction("drafts", "readwrite");
    transaction.objectStore("drafts").put(draft);
    transaction.addEventListener("complete", () => writeNote("localStorage", "unwritten", null));
  }
  return opened;
}

/** @returns {Promise<Draft[]>} the newest first; none if the browser allows no storage */
export async function listDrafts() {
  /** @type {Draft[]} */
  const all = await drafts("readonly").then((store) => outcome(store.getAll())).catch(() => []);
  return all.sort((a, b) => b.saved - a.saved);
}

/**
 * @param {string} id
 * @returns {Promise<Draft | undefined>}
 */
export const readDraft = (id) => drafts("readonly").then((store) => outcome(store.get(id))).catch(() => undefined);

/** @param {string} id */
export const deleteDraft = (id) => drafts("readwrite").then((store) => outcome(store.delete(id)));

/** The latest version of each draft that waits for a write to end. Those in between are never written. */
const waiting = /** @type {Map<string, Draft>} */ (new Map());

/** @param {Draft} draft */
export async function writeDraft(draft) {
  const writing = waiting.size > 0;
  waiting.set(draft.id, (unwritten = draft));
  if (writing) return;
  try {
    for (const [id, next] of waiting) {
      const { transaction } = (await drafts("readwrite")).put(next);
      await new Promise((resolve, reject) => {
        transaction?.addEventListener("complete", resolve);
        transaction?.addEventListener("abort", reject);
      });
      const latest = waiting.get(id);
      waiting.delete(id);
      if (latest && latest !== next) waiting.set(id, latest); // the loop comes to it again
    }
    unwritten = undefined;
  } catch {
    waiting.clear();
    cannotKeep();
  }
}

function cannotKeep() {
  const why = tooNew ? "its drafts were saved by a newer version of Metaprob, which is needed to open them" : "its storage is full or switched off";
  notify(`This browser is not keeping your work: ${why}. Download the model, or keep its link.`, "error");
}

/**
 * @template T
 * @param {"localStorage" | "sessionStorage"} where
 * @param {string} key
 * @param {T} otherwise
 * @returns {T}
 */
export function readNote(where, key, otherwise) {
  try {
    return JSON.parse(window[where].getItem(`metaprob.1.${key}`) ?? "null") ?? otherwise;
  } catch {
    return otherwise;
  }
}

/**
 * @param {"localStorage" | "sessionStorage"} where
 * @param {string} key
 * @param {unknown} value
 * @param {() => void} [failed]
 */
export function writeNote(where, key, value, failed = cannotKeep) {
  try {
    window[where].setItem(`metaprob.1.${key}`, JSON.stringify(value));
  } catch {
    failed();
  }
}

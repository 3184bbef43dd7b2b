// Files as the engine and the browser each hold them.

import { html } from "./dom.js";

/**
 * @param {Uint8Array} bytes
 * @returns {string}
 */
export function toBase64(bytes) {
  const chunk = 0x8000; // a call takes only so many arguments
  let text = "";
  for (let i = 0; i < bytes.length; i += chunk) text += String.fromCharCode(...bytes.subarray(i, i + chunk));
  return btoa(text);
}

/**
 * @param {string} text
 * @returns {Uint8Array<ArrayBuffer>}
 */
export const fromBase64 = (text) => Uint8Array.from(atob(text), (c) => c.charCodeAt(0));

/**
 * @param {Engine.File} file
 * @returns {Blob}
 */
export const blobOf = ({ text, base64 }) => new Blob([base64 ? fromBase64(base64) : text ?? ""], { type: "application/octet-stream" });

/**
 * @param {string} picture SVG
 * @returns {string} an address for an <img>, in which it can run nothing and fetch nothing
 */
export const imageAddress = (picture) => `data:image/svg+xml,${encodeURIComponent(picture)}`;

/**
 * @param {string} name
 * @param {Blob} contents
 */
export function download(name, contents) {
  const href = URL.createObjectURL(contents);
  Object.assign(html("a", ""), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

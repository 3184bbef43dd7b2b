// Requests to the engine, whichever way it is reached.

import { notify } from "./dom.js";
import { messageOf } from "./format.js";
import { update } from "./state.js";
import { overHTTP, toWorker } from "./transport.js";

const send = document.querySelector('meta[name="engine"]')?.getAttribute("content") === "worker" ? toWorker : overHTTP;

/** The engine's refusal of a request, or its end by the Stop button. */
export class Failure extends Error {
  /** @param {NonNullable<State["fault"]>} fault */
  constructor(fault) {
    super(fault.message);
    this.fault = fault;
  }
}

/** @type {Set<AbortController>} */
const pending = new Set();

/**
 * @template {Engine.Op} O
 * @param {O} op
 * @param {Engine.Ops[O]["request"]} request
 * @param {AbortSignal} [signal]
 * @param {(output: Engine.Output) => void} [onOutput]
 * @returns {Promise<Engine.Result<O>>}
 */
export function call(op, request, signal, onOutput) {
  const own = new AbortController();
  const abandon = () => own.abort(signal?.reason);
  if (signal?.aborted) return Promise.reject(signal.reason);
  signal?.addEventListener("abort", abandon);
  if (op !== "hello") pending.add(own); // without it the page could do nothing more
  update({ progress: { stage: "work", done: 0, total: 0 } });

  /** @type {Promise<Engine.Result<O>>} */
  const answer = new Promise((resolve, reject) => {
    own.signal.addEventListener("abort", () => reject(own.signal.reason));
    send({ op, ...request }, own.signal, ({ progress, output, result, fault }) => {
      if (own.signal.aborted) return;
      if (progress) update({ progress });
      if (output) onOutput?.(output);
      if (fault) reject(new Failure(fault));
      else if (result) resolve(/** @type {Engine.Result<O>} */ (result));
    });
  });
  return answer.finally(() => {
    signal?.removeEventListener("abort", abandon);
    pending.delete(own);
    if (pending.size === 0) update({ progress: undefined });
  });
}

/** Ends every request. */
export function stop() {
  for (const request of pending) request.abort(new Failure({ message: "Stopped.", brief: "Stopped.", stopped: true }));
}

/**
 * @param {unknown} error
 * @returns {NonNullable<State["fault"]>}
 */
export function faultOf(error) {
  return error instanceof Failure ? error.fault : { message: messageOf(error), brief: messageOf(error) };
}

/**
 * Runs something that the user asked for, and tells them if it fails.
 * @param {() => Promise<unknown>} act
 * @returns {Promise<boolean>} whether it succeeded
 */
export async function attempt(act) {
  try {
    await act();
    return true;
  } catch (error) {
    notify(messageOf(error), "error");
    return false;
  }
}

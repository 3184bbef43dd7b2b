// A reversible filter that makes a Go module a tenth smaller under Brotli, as the branch filters of xz do for machine code.
//
// Go compiles each call to: i64.const RETURN; i64.store; i32.const 0; call F; global.get 0; local.set 1; br_if DEPTH.
// RETURN and DEPTH differ at every call, and so cut every match short, but each is near the last. So a call becomes
// one mark and F, and the differences go in lists of their own. Code of any other form is left as it is.

const MARK = 0xff, CONSTANT = 0x42;
const BEFORE = [0x37, 0x03, 0x00, 0x41, 0x00, 0x10], AFTER = [0x23, 0x00, 0x21, 0x01, 0x0d];

export class Reader {
  /** @param {Uint8Array} bytes */
  constructor(bytes, at = 0) {
    this.bytes = bytes;
    this.at = at;
  }

  /** Reads LEB128. */
  number() {
    let n = 0, byte = 0;
    for (let scale = 1; scale === 1 || byte > 127; scale *= 128) n += ((byte = this.bytes[this.at++]) & 127) * scale;
    return n;
  }

  /** @param {number} length */
  take(length) { return this.bytes.subarray(this.at, (this.at += length)); }

  /** @param {number[]} expected */
  skip(expected) { return expected.every((byte) => this.bytes[this.at++] === byte); }
}

export class Writer {
  /** @param {number} capacity */
  constructor(capacity) {
    this.bytes = new Uint8Array(capacity);
    this.at = 0;
  }

  /**
   * Writes LEB128. A signed number's last byte is below 64.
   * @param {number} n
   */
  number(n, limit = 128) {
    for (; n >= limit; n = Math.floor(n / 128)) this.bytes[this.at++] = 128 + (n % 128);
    this.bytes[this.at++] = n;
    return this;
  }

  /** @param {ArrayLike<number>} bytes */
  put(bytes) {
    this.bytes.set(bytes, this.at);
    this.at += bytes.length;
    return this;
  }

  written() { return this.bytes.subarray(0, this.at); }
}

/** @param {number} n */
const zigzag = (n) => (n < 0 ? -2 * n - 1 : 2 * n);
/** @param {number} n */
const unzigzag = (n) => (n % 2 ? -(n + 1) / 2 : n / 2);

/** @type {(out: Writer, address: number, callee: number, depth: number) => Writer} */
const writeCall = (out, address, callee, depth) =>
  out.number(CONSTANT).number(address, 64).put(BEFORE).number(callee).put(AFTER).number(depth);

/**
 * Reads the call at some place, if there is one that writeCall would give back exactly.
 * @param {Uint8Array} bytes
 * @param {number} at
 */
function readCall(bytes, at) {
  const r = new Reader(bytes, at + 1), address = r.number();
  if (!r.skip(BEFORE)) return null;
  const callee = r.number();
  if (!r.skip(AFTER)) return null;
  const depth = r.number();
  const exact = Math.max(address, callee, depth) < 2 ** 40 && writeCall(new Writer(32), address, callee, depth).at === r.at - at;
  return exact ? { address, callee, depth, end: r.at } : null;
}

/** @param {Uint8Array} bytes */
export function filter(bytes) {
  const [rest, addresses, depths] = [0, 0, 0].map(() => new Writer(bytes.length));
  for (let at = 0, last = { address: 0, depth: 0 }; at < bytes.length;) {
    const call = bytes[at] === CONSTANT && readCall(bytes, at);
    if (call) {
      rest.put([MARK]).number(call.callee);
      addresses.number(1 + zigzag(call.address - last.address));
      depths.number(zigzag(call.depth - last.depth));
      [at, last] = [call.end, call];
    } else if ((rest.bytes[rest.at++] = bytes[at++]) === MARK) {
      addresses.number(0); // this mark stands for itself
    }
  }
  return new Writer(3 * bytes.length + 32).number(bytes.length).number(addresses.at).put(addresses.written())
    .number(depths.at).put(depths.written()).put(rest.written()).written();
}

/** @param {Uint8Array} bytes */
export function unfilter(bytes) {
  const r = new Reader(bytes), out = new Writer(r.number());
  const addresses = new Reader(r.take(r.number())), depths = new Reader(r.take(r.number()));
  for (let address = 0, depth = 0, mark; (mark = bytes.indexOf(MARK, r.at)) >= 0;) {
    const step = addresses.number();
    if (step === 0) {
      out.put(r.take(mark + 1 - r.at));
      continue;
    }
    out.put(r.take(mark - r.at));
    r.at++;
    writeCall(out, (address += unzigzag(step - 1)), r.number(), (depth += unzigzag(depths.number())));
  }
  return out.put(bytes.subarray(r.at)).written();
}

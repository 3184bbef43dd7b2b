// Numbers and messages as the page writes them.

/**
 * Writes a probability so that only the impossible reads 0 and only the certain 100.
 * @param {number | undefined} p
 * @param {0 | 1} [decimals]
 * @returns {string}
 */
export function percent(p, decimals = 1) {
  if (p === undefined) return "";
  if (p < 1e-12) return "0%";
  if (p > 1 - 1e-12) return "100%";
  const step = 10 ** -decimals;
  if (100 * p < step / 2) return `<${step.toFixed(decimals)}%`;
  if (100 * p >= 100 - step / 2) return `>${(100 - step).toFixed(decimals)}%`;
  return `${(100 * p).toFixed(decimals)}%`;
}

/**
 * @param {number} x
 * @param {number} digits
 * @returns {string} x to so many significant digits, without trailing zeros
 */
export const rounded = (x, digits) => String(Number(x.toPrecision(digits)));

/**
 * @param {unknown} error
 * @returns {string}
 */
export const messageOf = (error) => (error instanceof Error ? error.message : String(error));

/**
 * @param {Setting} setting
 * @returns {string}
 */
export const describe = ({ verb, name, value }) => `${verb} ${name} = ${value}`;

// Boxes, and the lines between them. A line is a list of points, close enough to look curved.

const pieces = 14; // to a curve

/**
 * @param {Box} box
 * @returns {Point}
 */
export const centre = (box) => ({ x: box.x + box.width / 2, y: box.y + box.height / 2 });

/** @type {(box: Box, p: Point, margin: number) => boolean} */
export const holds = (box, p, margin) =>
  p.x > box.x - margin && p.x < box.x + box.width + margin && p.y > box.y - margin && p.y < box.y + box.height + margin;

/** @type {(a: Point, b: Point, t: number) => Point} */
export const between = (a, b, t) => ({ x: a.x + t * (b.x - a.x), y: a.y + t * (b.y - a.y) });

/** @type {(a: Point, b: Point) => number} */
export const distance = (a, b) => Math.hypot(b.x - a.x, b.y - a.y);

/** @type {(a: Point, b: Point) => number} */
const heading = (a, b) => (Math.atan2(b.y - a.y, b.x - a.x) * 180) / Math.PI;

/**
 * @param {Placement} placement
 * @returns {Box} a box round all of it, with a margin
 */
export function bounds({ boxes, routes }) {
  const margin = 18;
  const points = [...boxes.flatMap((b) => [b, { x: b.x + b.width, y: b.y + b.height }]), ...routes.flat()];
  if (points.length === 0) return { x: 0, y: 0, width: 600, height: 500 };
  let [left, top, right, bottom] = [Infinity, Infinity, -Infinity, -Infinity];
  for (const { x, y } of points) [left, top, right, bottom] = [Math.min(left, x), Math.min(top, y), Math.max(right, x), Math.max(bottom, y)];
  return { x: left - margin, y: top - margin, width: right - left + 2 * margin, height: bottom - top + 2 * margin };
}

/**
 * @param {Point[]} controls of a Bézier curve
 * @returns {Point[]} points along it, without its start
 */
function bezier(controls) {
  return Array.from({ length: pieces }, (_, i) => {
    let points = controls;
    while (points.length > 1) points = points.slice(1).map((p, j) => between(points[j], p, (i + 1) / pieces));
    return points[0];
  });
}

/**
 * @param {Point[]} curve a start, then three points for each cubic piece
 * @returns {Point[]}
 */
export function flatten(curve) {
  const line = curve.slice(0, 1);
  for (let i = 0; i + 3 < curve.length; i += 3) line.push(...bezier(curve.slice(i, i + 4)));
  return line;
}

/** @type {(line: Point[], from: Box, to: Box, obstacles: Box[], margin: number) => number} */
export const crossings = (line, from, to, obstacles, margin) =>
  obstacles.filter((box) => box !== from && box !== to && line.some((p) => holds(box, p, margin))).length;

/**
 * Joins two boxes by the straightest of a few arcs that crosses fewest others.
 * @param {Box} from
 * @param {Box} to
 * @param {Box[]} obstacles
 * @param {boolean} bowed whether it must not be straight, because an arrow may join the same pair
 * @returns {Point[]}
 */
export function route(from, to, obstacles, bowed) {
  const [a, b] = [centre(from), centre(to)];
  const [middle, length] = [between(a, b, 0.5), distance(a, b) || 1];
  let best = { line: [a, b], crossed: Infinity };
  for (const bend of [0, 120, -120, 220, -220, 340, -340].slice(bowed ? 1 : 0)) {
    const line = [a, ...bezier([a, { x: middle.x + (bend * (b.y - a.y)) / length, y: middle.y - (bend * (b.x - a.x)) / length }, b])];
    const crossed = crossings(line, from, to, obstacles, 10);
    if (crossed < best.crossed) best = { line, crossed };
    if (crossed === 0) break;
  }
  return best.line;
}

/**
 * @param {Point[]} line
 * @param {Box} box
 * @returns {Point[]} the line from where it first leaves the box, backwards; nothing if it never does
 */
function leaving(line, box) {
  const first = line.findIndex((p) => !holds(box, p, 2));
  if (first <= 0) return first < 0 ? [] : [...line].reverse();
  let [inside, outside] = [line[first - 1], line[first]];
  for (let i = 0; i < 10; i++) {
    const middle = between(inside, outside, 0.5);
    if (holds(box, middle, 2)) inside = middle;
    else outside = middle;
  }
  return [outside, ...line.slice(first)].reverse();
}

/** @type {(line: Point[], from: Box, to: Box) => Point[]} */
export const clip = (line, from, to) => leaving(leaving(line, from), to);

/** @param {Point[]} line */
export const lengthOf = (line) => line.reduce((sum, p, i) => sum + distance(line[Math.max(i - 1, 0)], p), 0);

/**
 * @param {Point[]} line
 * @param {number} back a distance from its end
 * @returns {Point & {angle: number, before: Point[]}} the place, the way from it to the end, and the line up to it
 */
export function fromEnd(line, back) {
  let i = line.length - 1;
  for (; i > 1 && distance(line[i - 1], line[i]) < back; i--) back -= distance(line[i - 1], line[i]);
  const at = between(line[i], line[i - 1], Math.min(back / (distance(line[i - 1], line[i]) || 1), 1));
  return { ...at, angle: heading(at, line[line.length - 1]), before: [...line.slice(0, i), at] };
}

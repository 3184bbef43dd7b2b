// The part of the graph that is in view. Two worlds share it, so they move together.

const largestFit = 1.5; // beyond this a small model looks comical
const [smallest, largest] = [0.02, 5];

export class Camera {
  /** A point of the graph is at scale * point + (x, y) in the pane. */
  x = 0;
  y = 0;
  scale = 1;
  /** Whether it shows everything, and should go on doing so when the room or the graph changes. */
  fitted = true;

  /**
   * @param {() => Size} room
   * @param {() => void} moved
   */
  constructor(room, moved) {
    this.room = room;
    this.moved = moved;
  }

  /** @param {Box} box */
  fit(box) {
    const { width, height } = this.room();
    if (width === 0 || height === 0) return;
    this.centreOn(box, Math.min(width / box.width, height / box.height, largestFit));
    this.fitted = true;
  }

  /**
   * @param {Box} box
   * @param {number} scale
   */
  centreOn(box, scale) {
    const { width, height } = this.room();
    this.scale = scale;
    this.pan(width / 2 - scale * (box.x + box.width / 2) - this.x, height / 2 - scale * (box.y + box.height / 2) - this.y);
  }

  /**
   * @param {number} dx
   * @param {number} dy
   */
  pan(dx, dy) {
    [this.x, this.y, this.fitted] = [this.x + dx, this.y + dy, false];
    this.moved();
  }

  /**
   * @param {number} factor
   * @param {Point} [about] the point of the pane that holds still
   */
  zoom(factor, about = { x: this.room().width / 2, y: this.room().height / 2 }) {
    const fixed = this.toGraph(about);
    this.scale = Math.min(Math.max(this.scale * factor, Math.min(smallest, this.scale)), largest);
    this.pan(about.x - this.scale * fixed.x - this.x, about.y - this.scale * fixed.y - this.y);
  }

  /**
   * @param {Box} box
   * @returns {boolean} whether all of it is in view
   */
  shows(box) {
    const [{ width, height }, corner] = [this.room(), this.toGraph({ x: -1, y: -1 })];
    const far = this.toGraph({ x: width + 1, y: height + 1 });
    return box.x >= corner.x && box.y >= corner.y && box.x + box.width <= far.x && box.y + box.height <= far.y;
  }

  /**
   * @param {Point} p in the pane
   * @returns {Point}
   */
  toGraph(p) {
    return { x: (p.x - this.x) / this.scale, y: (p.y - this.y) / this.scale };
  }
}

// Zoom and pan: a pixel of the picture at (x, y) shows at (left + scale·x, top + scale·y) on the stage.

import { $, clamp } from "./dom.js";

const MARGIN = 24;
const ROOM_BELOW = 66; // for the bar of view controls
const KEPT_IN_SIGHT = 60;
const LARGEST_FIT = 4;
const LARGEST = 40;

class Viewport extends EventTarget {
  scale = 1;
  left = 0;
  top = 0;
  #picture = { width: 1, height: 1 };
  #fitted = true;

  constructor(stage) {
    super();
    this.stage = stage;
    new ResizeObserver(() => (this.#fitted ? this.fit() : this.pan(0, 0))).observe(stage);
  }

  get #fittingScale() {
    const across = (this.stage.clientWidth - 2 * MARGIN) / this.#picture.width;
    const down = (this.stage.clientHeight - MARGIN - ROOM_BELOW) / this.#picture.height;
    return clamp(Math.min(across, down), 1e-3, LARGEST_FIT);
  }

  /** Pictures of one size keep the view, so that one spot can be followed through a folder. */
  show({ width, height }) {
    if (width === this.#picture.width && height === this.#picture.height) return;
    this.#picture = { width, height };
    this.fit();
  }

  fit() {
    this.scale = this.#fittingScale;
    this.left = (this.stage.clientWidth - this.scale * this.#picture.width) / 2;
    this.top = (this.stage.clientHeight + MARGIN - ROOM_BELOW - this.scale * this.#picture.height) / 2;
    this.#fitted = true;
    this.dispatchEvent(new Event("change"));
  }

  /** The point (x, y) of the stage stays where it is. */
  zoom(factor, x = this.stage.clientWidth / 2, y = this.stage.clientHeight / 2) {
    const scale = clamp(this.scale * factor, Math.min(this.#fittingScale / 2, 1), LARGEST);
    const growth = scale / this.scale - 1;
    this.scale = scale;
    this.pan((this.left - x) * growth, (this.top - y) * growth);
  }

  pan(right, down) {
    const inSight = (start, size, room) => clamp(start, KEPT_IN_SIGHT - size * this.scale, room - KEPT_IN_SIGHT);
    this.left = inSight(this.left + right, this.#picture.width, this.stage.clientWidth);
    this.top = inSight(this.top + down, this.#picture.height, this.stage.clientHeight);
    this.#fitted = false;
    this.dispatchEvent(new Event("change"));
  }

  onStage({ clientX, clientY }) {
    const { left, top } = this.stage.getBoundingClientRect();
    return [clientX - left, clientY - top];
  }

  inPicture([x, y]) {
    return [(x - this.left) / this.scale, (y - this.top) / this.scale];
  }
}

export const viewport = new Viewport($("stage"));

// Draws a layer of the picture from tiles, and fetches those that are in sight and missing or out of date.

import { clamp } from "./dom.js";

const MOST_KEPT = 900;
const MOST_FETCHES = 4; // a browser opens six connections, and strokes and news need theirs

export class Tiles {
  complete = true; // whether everything drawn since `begin` was up to date
  #kept = new Map();
  #fetches = 0;

  constructor(arrived) {
    this.arrived = arrived;
  }

  /** Start a frame of the file number `file`, whose state is `picture`. `view` is in the canvas's pixels. */
  begin(file, picture, view) {
    if (picture.serial !== this.picture?.serial) this.#kept.clear();
    Object.assign(this, { file, picture, view, complete: true });
  }

  forget(layer) {
    for (const key of this.#kept.keys()) if (key.startsWith(layer)) this.#kept.delete(key);
  }

  draw(context, layer) {
    const { width, height, tiles } = this.picture;
    const { scale, left, top } = this.view;
    const coarsest = Math.max(0, Math.ceil(Math.log2(Math.max(width, height) / tiles.side)));
    const level = clamp(Math.floor(-Math.log2(scale)), 0, coarsest);
    const span = tiles.side << level;
    const inSight = (start, size, room) => {
      const [first, last] = [Math.max(0, -start / scale), Math.min(size, (room - start) / scale)];
      const from = Math.floor(first / span);
      return Array.from({ length: Math.ceil(last / span) - from }, (_, index) => from + index);
    };
    context.imageSmoothingEnabled = scale < 3;
    for (const row of inSight(top, height, context.canvas.height)) {
      for (const column of inSight(left, width, context.canvas.width)) {
        this.#refresh(layer, level, column, row);
        const [x, y] = [column * span, row * span];
        this.#drawArea(context, layer, [x, y, Math.min(span, width - x), Math.min(span, height - y)], level, coarsest);
      }
    }
  }

  /** A coarser tile stands in for one that has not come yet. */
  #drawArea(context, layer, [x, y, width, height], finest, coarsest) {
    const { scale, left, top } = this.view;
    for (let level = finest; level <= coarsest; level++) {
      const span = this.picture.tiles.side << level;
      const { bitmap } = this.#kept.get([layer, level, Math.floor(x / span), Math.floor(y / span)].join("/")) ?? {};
      if (!bitmap) continue;
      const source = [x % span, y % span, width, height].map((length) => length / 2 ** level);
      const [x0, x1] = [x, x + width].map((place) => Math.round(left + scale * place));
      const [y0, y1] = [y, y + height].map((place) => Math.round(top + scale * place));
      context.drawImage(bitmap, ...source, x0, y0, x1 - x0, y1 - y0);
      return;
    }
  }

  #refresh(layer, level, column, row) {
    const covered = (cells, index) => cells.slice(index << level, (index + 1) << level);
    const rows = covered(this.picture.tiles.revisions[layer], row);
    const revision = Math.max(...rows.flatMap((cells) => covered(cells, column)));
    const key = [layer, level, column, row].join("/");
    const tile = this.#kept.get(key) ?? { revision: layer === "marks" || layer === "filled" ? 0 : -1 };
    this.#kept.delete(key); // a map keeps its order, so the first key is the one longest out of sight
    this.#kept.set(key, tile);
    if (this.#kept.size > MOST_KEPT) this.#kept.delete(this.#kept.keys().next().value);
    if (tile.revision === revision) return;
    this.complete = false;
    if (!tile.fetching && this.#fetches < MOST_FETCHES) this.#fetch(key, tile, revision);
  }

  async #fetch(key, tile, revision) {
    tile.fetching = true;
    this.#fetches += 1;
    try {
      const response = await fetch(`tiles/${this.file}/${key}`);
      tile.bitmap = await createImageBitmap(await response.blob());
      tile.revision = revision;
    } catch {
      await new Promise((resolve) => setTimeout(resolve, 1000)); // the next frame asks again
    }
    tile.fetching = false;
    this.#fetches -= 1;
    this.arrived();
  }
}

// Draws the picture, its marks, and the strokes that are not in it yet.

import { $ } from "./dom.js";
import { server } from "./server.js";
import { settings } from "./settings.js";
import { Tiles } from "./tiles.js";
import { viewport } from "./viewport.js";

const MARK = "rgb(255 45 110)";
const OPACITY = 0.55;

/** Each has a `tool`, `points` and a `file`. Once it is `done`, it stays until its result is on the screen. */
export const strokes = new Set();

const canvas = $("canvas");
const context = canvas.getContext("2d");
const overlay = new OffscreenCanvas(1, 1).getContext("2d");
const tiles = new Tiles(redraw);
const chequer = chequerPattern();
let asked = false;
let drawn = "";

export function redraw() {
  if (!asked) requestAnimationFrame(draw);
  asked = true;
  showBusy();
}

function showBusy() {
  const { document: picture, task, version } = server.state;
  const waiting = version < 0 || task || server.requests;
  $("stage").ariaBusy = Boolean(asked || waiting || (picture && (strokes.size || !tiles.complete)));
}

/** Most news is only of progress, and drawing would take the processor from the work. */
function takeNews() {
  const { document: picture } = server.state;
  const now = JSON.stringify(picture);
  if (now === drawn) return showBusy();
  drawn = now;
  if (picture) viewport.show(picture);
  redraw();
}

function draw() {
  asked = false;
  const { document: picture, current } = server.state;
  const ratio = devicePixelRatio;
  for (const each of [context, overlay]) {
    const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((size) => Math.round(size * ratio) || 1);
    if (each.canvas.width !== width || each.canvas.height !== height) Object.assign(each.canvas, { width, height });
    each.clearRect(0, 0, width, height);
  }
  if (picture) {
    const view = { scale: viewport.scale * ratio, left: viewport.left * ratio, top: viewport.top * ratio };
    tiles.begin(current, picture, view);
    drawPicture(picture, view);
    drawMarks(picture, view);
  }
  showBusy();
}

function drawPicture({ width, height }, { scale, left, top }) {
  const [x, y, right, bottom] = [left, top, left + scale * width, top + scale * height].map(Math.round);
  const drawUpTo = (edge, layer) => {
    context.save();
    context.beginPath();
    context.rect(x, y, Math.max(0, Math.min(edge, right) - x), bottom - y);
    context.clip();
    context.fillStyle = chequer;
    context.fill();
    tiles.draw(context, layer);
    context.restore();
  };
  drawUpTo(right, "pixels");
  if (settings.compare) drawUpTo(Math.round(settings.split * canvas.width), "original");
}

function drawMarks(picture, view) {
  const shown = { marks: picture.marks, filled: picture.filled && !picture.marks && settings.tool === "eraser" };
  for (const layer in shown) shown[layer] ? tiles.draw(overlay, layer) : tiles.forget(layer);
  for (const stroke of strokes) {
    if (stroke.done && tiles.complete) strokes.delete(stroke);
    else if (stroke.file === server.state.current) drawStroke(stroke, view);
  }
  if (!shown.marks && !shown.filled && !strokes.size) return;
  context.globalAlpha = OPACITY;
  context.drawImage(overlay.canvas, 0, 0);
  context.globalAlpha = 1;
}

function drawStroke({ tool, points }, { scale, left, top }) {
  overlay.save();
  overlay.setTransform(scale, 0, 0, scale, left, top);
  Object.assign(overlay, { fillStyle: MARK, strokeStyle: MARK, lineCap: "round" });
  if (tool === "eraser") overlay.globalCompositeOperation = "destination-out";
  if (tool === "lasso") {
    overlay.beginPath();
    for (const [x, y] of points) overlay.lineTo(x, y);
    overlay.fill("evenodd");
    Object.assign(overlay, { strokeStyle: "white", lineWidth: 2 / viewport.scale });
    overlay.stroke();
  } else {
    points.forEach(([x, y, radius], index) => {
      const [fromX, fromY] = points[Math.max(index - 1, 0)];
      overlay.lineWidth = 2 * radius;
      overlay.beginPath();
      overlay.moveTo(fromX, fromY);
      overlay.lineTo(x + 1e-3, y); // a line of no length would draw no dot
      overlay.stroke();
    });
  }
  overlay.restore();
}

function chequerPattern() {
  const square = new OffscreenCanvas(16, 16).getContext("2d");
  square.fillStyle = "#8882";
  square.fillRect(0, 0, 16, 16);
  square.fillRect(0, 0, 8, 8);
  square.fillRect(8, 8, 8, 8);
  return context.createPattern(square.canvas, "repeat");
}

server.addEventListener("change", takeNews);
for (const source of [settings, viewport]) source.addEventListener("change", redraw);

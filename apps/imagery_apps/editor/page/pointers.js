// Mouse, pen and touch on the picture. One pointer paints or pans; two fingers pan and zoom.

import { $, clamp } from "./dom.js";
import { report } from "./outcomes.js";
import { act, server } from "./server.js";
import { settings } from "./settings.js";
import { redraw, strokes } from "./stage.js";
import { viewport } from "./viewport.js";

const MIDDLE_BUTTON = 1;
const PEN_ERASER = 5;

const canvas = $("canvas");
const down = new Map(); // from the id of each pointer that is down to its type and its place on the stage
let stroke = null;
let spaceHeld = false;
let hovering = null;

const toolInHand = () => (spaceHeld ? "pan" : settings.tool);

export function holdSpace(held) {
  spaceHeld = held;
  showCursor();
}

/** Drop the stroke that is being drawn, and say whether there was one. */
export function abandonStroke() {
  const had = strokes.delete(stroke);
  stroke = null;
  redraw();
  return had;
}

function showCursor() {
  const tool = (canvas.dataset.tool = toolInHand());
  $("ring").hidden = !hovering || !server.state.document || tool === "pan" || tool === "lasso";
  if (!hovering) return;
  const side = `${settings.size * viewport.scale}px`;
  Object.assign($("ring").style, { left: `${hovering[0]}px`, top: `${hovering[1]}px`, width: side, height: side });
}

function extend(event) {
  const weight = event.pointerType === "pen" ? clamp(0.25 + 1.5 * event.pressure, 0.25, 1) : 1;
  const point = [...viewport.inPicture(viewport.onStage(event)), (weight * settings.size) / 2];
  stroke.points.push(point.map((value) => Math.round(100 * value) / 100));
  redraw();
}

async function send(finished) {
  const { tool, points, file } = finished;
  report(await act("stroke", { tool, points, file, fill: settings.atOnce }));
  finished.done = true;
  redraw();
}

/** The middle of the pointers that are down, and the distance between the first two. */
function grip() {
  const [[x0, y0], [x1, y1] = [x0, y0]] = [...down.values()].map(({ place }) => place);
  return { x: (x0 + x1) / 2, y: (y0 + y1) / 2, spread: Math.hypot(x1 - x0, y1 - y0) };
}

canvas.addEventListener("pointerdown", (event) => {
  const { pointerId, pointerType, button } = event;
  if (!server.state.document || ![0, MIDDLE_BUTTON, PEN_ERASER].includes(button)) return;
  // A palm may land after the pen, or before it.
  if (pointerType === "touch" && [...down.values()].some(({ type }) => type === "pen")) return;
  if (pointerType === "pen") down.clear();
  event.preventDefault();
  document.activeElement?.blur();
  canvas.setPointerCapture(pointerId);
  down.set(pointerId, { type: pointerType, place: viewport.onStage(event) });
  abandonStroke();
  const tool = button === PEN_ERASER ? "eraser" : toolInHand();
  if (down.size > 1 || tool === "pan" || button === MIDDLE_BUTTON) return;
  stroke = { tool, points: [], file: server.state.current };
  strokes.add(stroke);
  extend(event);
});

canvas.addEventListener("pointermove", (event) => {
  hovering = event.pointerType === "touch" ? null : viewport.onStage(event);
  showCursor();
  if (!down.has(event.pointerId)) return;
  const before = grip();
  down.get(event.pointerId).place = viewport.onStage(event);
  if (stroke) {
    const finer = event.getCoalescedEvents?.() ?? [];
    (finer.length ? finer : [event]).forEach(extend);
    return;
  }
  const after = grip();
  viewport.pan(after.x - before.x, after.y - before.y);
  if (before.spread && after.spread) viewport.zoom(after.spread / before.spread, after.x, after.y);
});

canvas.addEventListener("pointerup", (event) => {
  if (!down.delete(event.pointerId) || !stroke) return;
  if (stroke.tool !== "lasso" || stroke.points.length > 2) {
    send(stroke);
    stroke = null;
  }
  abandonStroke();
});

canvas.addEventListener("pointercancel", (event) => down.delete(event.pointerId) && abandonStroke());

canvas.addEventListener("pointerleave", () => {
  hovering = null;
  showCursor();
});

canvas.addEventListener("contextmenu", (event) => event.preventDefault());

$("stage").addEventListener(
  "wheel",
  (event) => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
    const rate = event.ctrlKey ? 0.01 : 0.002; // a touchpad's pinch comes with Ctrl, in small steps
    viewport.zoom(Math.exp(clamp(-rate * pixels, -0.4, 0.4)), ...viewport.onStage(event));
  },
  { passive: false },
);

for (const source of [settings, viewport]) source.addEventListener("change", showCursor);

// The slider between before and after.

import { $, clamp } from "./dom.js";
import { server } from "./server.js";
import { set, settings } from "./settings.js";
import { viewport } from "./viewport.js";

const KEY_STEPS = { ArrowLeft: -0.02, ArrowRight: 0.02, Home: -1, End: 1 };

const divider = $("split");
const moveTo = (fraction) => set({ split: clamp(fraction, 0.01, 0.99) });

divider.addEventListener("pointerdown", (event) => divider.setPointerCapture(event.pointerId));

divider.addEventListener("pointermove", (event) => {
  if (divider.hasPointerCapture(event.pointerId)) moveTo(viewport.onStage(event)[0] / $("stage").clientWidth);
});

divider.addEventListener("keydown", (event) => {
  if (event.key in KEY_STEPS) moveTo(settings.split + KEY_STEPS[event.key]);
});

function show() {
  divider.hidden = !settings.compare || !server.state.document;
  divider.style.left = `${100 * settings.split}%`;
  divider.ariaValueNow = Math.round(100 * settings.split);
}

for (const source of [server, settings]) source.addEventListener("change", show);

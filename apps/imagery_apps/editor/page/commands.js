// Everything that a button or a key can do: its `label`, its `keys`, when it is `possible`, and whether it is `on`.

import { $, clamp } from "./dom.js";
import { report } from "./outcomes.js";
import { abandonStroke } from "./pointers.js";
import { applyToAll, fellows, save } from "./saving.js";
import { act, cancel, server } from "./server.js";
import { set, settings } from "./settings.js";
import { viewport } from "./viewport.js";

const ZOOM_STEP = Math.SQRT2;

const picture = () => server.state.document;
const busy = () => Boolean(server.state.task || server.requests);
const idle = () => picture() && !busy();
const masked = () => picture()?.marks || picture()?.steps.includes("inpaint");
const task = (action, details) => async () => report(await act(action, details?.()));

const tool = (name, label, key) => ({
  label,
  keys: [key],
  run: () => set({ tool: name }),
  on: () => settings.tool === name,
});

const step = (label, key, by) => ({
  label,
  keys: [key],
  run: task("show", () => ({ file: server.state.current + by })),
  possible: () => server.state.files[server.state.current + by],
});

const resize = (label, key, factor) => ({
  label,
  keys: [key],
  run() {
    const size = (factor > 1 ? Math.ceil : Math.floor)(settings.size * factor);
    set({ size: clamp(size, 2 ** $("size").min, 2 ** $("size").max) });
  },
});

const view = (label, keys, run) => ({ label, keys, run, possible: picture });

function switchTheme() {
  const dark = settings.theme ? settings.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  set({ theme: dark ? "light" : "dark" });
}

export const commands = {
  brush: tool("brush", "Brush", "B"),
  eraser: tool("eraser", "Eraser", "E"),
  lasso: tool("lasso", "Lasso", "L"),
  pan: tool("pan", "Pan", "H"),
  smaller: resize("Smaller brush", "[", 0.8),
  larger: resize("Larger brush", "]", 1.25),
  undo: { label: "Undo", keys: ["Ctrl+Z"], run: task("undo"), possible: () => picture() && (picture().undo || busy()) },
  redo: { label: "Redo", keys: ["Ctrl+Shift+Z", "Ctrl+Y"], run: task("redo"), possible: () => picture()?.redo },
  fill: { label: "Fill marks", keys: ["Enter"], run: task("fill"), possible: () => picture()?.marks },
  clear: { label: "Clear marks", keys: ["Delete"], run: task("clear"), possible: () => picture()?.marks },
  find: {
    label: "Find scratches",
    keys: ["F"],
    run: task("find", () => ({ sensitivity: settings.sensitivity })),
    possible: idle,
  },
  cancel: { label: "Cancel", keys: ["Escape"], run: () => abandonStroke() || cancel() },
  denoise: { label: "Denoise", keys: ["N"], run: task("denoise"), possible: idle },
  deblur: { label: "Deblur", keys: ["D"], run: task("deblur"), possible: idle },
  zoomIn: view("Zoom in", ["+", "="], () => viewport.zoom(ZOOM_STEP)),
  zoomOut: view("Zoom out", ["-"], () => viewport.zoom(1 / ZOOM_STEP)),
  fit: view("Fit", ["0"], () => viewport.fit()),
  actualSize: view("Actual size", ["1"], () => viewport.zoom(1 / viewport.scale)),
  previous: step("Previous picture", "ArrowLeft", -1),
  next: step("Next picture", "ArrowRight", 1),
  open: { label: "Open a picture", keys: ["Ctrl+O"], run: () => $("picture-chooser").click() },
  save: { label: "Save", keys: ["Ctrl+S"], run: () => save("picture"), possible: () => picture()?.steps.length },
  compare: { ...view("Before / after", ["C"], () => set({ compare: !settings.compare })), on: () => settings.compare },
  keys: { label: "Keyboard shortcuts", keys: ["?"], run: () => $("keys").showModal() },
  loadMask: { label: "Load mask", run: () => $("mask-chooser").click(), possible: picture },
  saveMask: { label: "Save mask", run: () => save("mask"), possible: masked },
  applyToAll: { label: "Apply to all pictures", run: applyToAll, possible: () => masked() && fellows().length > 1 },
  theme: { label: "Switch between light and dark", run: switchTheme },
};

export const isPossible = (command) => Boolean(command.possible ? command.possible() : true);

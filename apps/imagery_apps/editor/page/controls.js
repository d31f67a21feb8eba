// Ties the buttons and sliders to the commands and settings, and keeps them showing the state.

import { commands, isPossible } from "./commands.js";
import { $, element } from "./dom.js";
import { keyName } from "./keys.js";
import { report } from "./outcomes.js";
import { act, server } from "./server.js";
import { set, settings } from "./settings.js";
import { viewport } from "./viewport.js";

const buttons = [...document.querySelectorAll("[data-command]")].map((button) => [
  button,
  commands[button.dataset.command],
]);

for (const [button, command] of buttons) {
  button.title = command.keys ? `${command.label} (${keyName(command.keys[0])})` : command.label;
  button.ariaLabel = command.label;
  button.addEventListener("click", (event) => {
    if (event.detail) button.blur(); // after a click, Space and Enter belong to the picture again
    command.run();
  });
}

// Both sliders are logarithmic.
$("size").addEventListener("input", ({ target }) => set({ size: Math.round(2 ** target.value) }));
$("sensitivity").addEventListener("input", ({ target }) => set({ sensitivity: +(2 ** target.value).toFixed(2) }));
$("sensitivity").addEventListener("change", () => server.state.document?.searched && commands.find.run());
$("at-once").addEventListener("change", ({ target }) => set({ atOnce: target.checked }));
$("file").addEventListener("change", async ({ target }) => {
  target.blur();
  report(await act("show", { file: target.selectedIndex }));
});

function showSlider(name, text) {
  if (!$(name).matches(":focus")) $(name).value = Math.log2(settings[name]);
  $(name).ariaValueText = $(`${name}-value`).textContent = text;
}

function showTools() {
  for (const [button, command] of buttons) {
    button.disabled = !isPossible(command);
    if (command.on) button.ariaPressed = command.on();
  }
  showSlider("size", `${settings.size} px`);
  showSlider("sensitivity", `${settings.sensitivity}×`);
  $("at-once").checked = settings.atOnce;
  $("fill").classList.toggle("primary", !$("fill").disabled);
  document.documentElement.dataset.theme = settings.theme;
}

function showFiles() {
  const { files, current, document: picture } = server.state;
  const names = files.map(({ name, unsaved }) => (unsaved ? `${name} •` : name));
  if (names.join("/") !== [...$("file").options].map((option) => option.textContent).join("/")) {
    $("file").replaceChildren(...names.map((name) => element("option", {}, name)));
  }
  if (!server.requests) $("file").selectedIndex = current;
  $("files").hidden = !files.length;
  for (const button of $("files").querySelectorAll("button")) button.hidden = files.length < 2;
  $("file").disabled = files.length < 2;
  const place = files.length > 1 && `${current + 1} of ${files.length}`;
  const facts = [place, picture && `${picture.width} × ${picture.height}`, picture?.kind];
  $("facts").textContent = facts.filter(Boolean).join(" · ");
  document.title = names[current] ? `${names[current]} – Imagery` : "Imagery";
}

function showEmpty() {
  const { document: picture, task, current, outcomes } = server.state;
  const unread = current !== null;
  $("empty").hidden = Boolean(picture || task);
  $("view").hidden = !picture;
  $("empty-title").textContent = unread ? "This file cannot be opened" : "Drop a picture here";
  $("empty-text").textContent = unread
    ? (outcomes.at(-1)?.error ?? "")
    : "JPEG, PNG, TIFF and more. It stays on this computer.";
}

function status() {
  const { document: picture, warming } = server.state;
  if (!server.connected) return "The server does not answer.";
  if (warming) return "Getting ready. The first stroke may take a while.";
  if (!picture) return "Open a picture to begin.";
  if (picture.marks) return "Correct the marks with the brush and the eraser, then fill them.";
  if (settings.tool === "eraser") return "Erase a fill, shown in blue, to get the original back.";
  return "Paint over the damage.";
}

function showWork() {
  const { task, document: picture } = server.state;
  $("task").hidden = !task || !server.connected;
  $("task-label").textContent = task?.cancelled ? "Cancelling…" : `${task?.label ?? "Working"}…`;
  if (task?.fraction) $("progress").value = task.fraction;
  else $("progress").removeAttribute("value");
  $("found").hidden = !picture?.diagnosis;
  for (const [id, text] of [["diagnosis", picture?.diagnosis ?? ""], ["status", status()]]) {
    if ($(id).textContent !== text) $(id).textContent = text; // a screen reader announces each change
  }
}

for (const show of [showWork, showTools, showFiles, showEmpty]) server.addEventListener("change", show);
for (const show of [showTools, showWork]) settings.addEventListener("change", show);
viewport.addEventListener("change", () => ($("zoom").textContent = `${Math.round(100 * viewport.scale)}%`));
showTools();

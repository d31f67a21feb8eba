// Keyboard shortcuts, and their list.

import { commands, isPossible } from "./commands.js";
import { $, element } from "./dom.js";
import { holdSpace } from "./pointers.js";

const SYMBOLS = { ArrowLeft: "←", ArrowRight: "→", Escape: "Esc" };
const MODIFIER = navigator.platform.startsWith("Mac") ? "⌘" : "Ctrl";

export const keyName = (key) => SYMBOLS[key] ?? key.replace("Ctrl", MODIFIER);

function pressed(event) {
  const key = event.key.length === 1 ? event.key.toUpperCase() : event.key;
  const control = (event.ctrlKey && !event.altKey) || event.metaKey; // with Alt it is AltGr, which types [ and ]
  return control ? `Ctrl+${event.shiftKey ? "Shift+" : ""}${key}` : key;
}

/** Whether the control with the focus has its own use for the key. */
function taken({ target, key, altKey }) {
  if (key.startsWith("Arrow")) return altKey || target.matches("input, select, [role=slider]");
  return (key === " " || key === "Enter") && target.matches("button, select, [type=checkbox]");
}

addEventListener("keydown", (event) => {
  if (document.querySelector("dialog[open]") || taken(event)) return;
  const command = Object.values(commands).find(({ keys }) => keys?.includes(pressed(event)));
  if (command || event.key === " ") event.preventDefault();
  if (event.key === " ") holdSpace(true);
  if (command && isPossible(command)) command.run();
});

addEventListener("keyup", (event) => event.key === " " && holdSpace(false));
addEventListener("blur", () => holdSpace(false));

for (const { label, keys } of Object.values(commands)) {
  if (keys) $("key-list").append(element("dt", {}, label), element("dd", {}, element("kbd", {}, keyName(keys[0]))));
}

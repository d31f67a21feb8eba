// Short messages over the picture. An error stays until it is dismissed.

import { $, element } from "./dom.js";

const MOST = 3;
const NOTE_MILLISECONDS = 8000;

/** Begin with a capital, unless the text begins with a file's name. */
export const sentence = (text) => (text.includes(": ") ? text : text.charAt(0).toUpperCase() + text.slice(1));

export function toast(text, kind = "fault") {
  const dismiss = element("button", { className: "quiet", onclick: () => box.remove() }, "Dismiss");
  const box = element("div", { className: `toast ${kind}` }, element("span", {}, sentence(text)), dismiss);
  const others = [...$("toasts").children].filter((other) => other.textContent !== box.textContent);
  $("toasts").replaceChildren(...others.slice(1 - MOST), box);
  if (kind === "note") setTimeout(() => box.remove(), NOTE_MILLISECONDS);
}

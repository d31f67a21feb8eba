// How the user has set the tools. It outlasts a reload.

const KEY = "imagery-editor";
const values = { tool: "brush", size: 24, atOnce: true, sensitivity: 1, compare: false, split: 0.5, theme: "" };

try {
  Object.assign(values, JSON.parse(sessionStorage.getItem(KEY)));
} catch {
  // Storage can be switched off; the defaults then hold.
}

export const settings = Object.assign(new EventTarget(), values);

export function set(changes) {
  Object.assign(settings, Object.assign(values, changes));
  try {
    sessionStorage.setItem(KEY, JSON.stringify(values));
  } catch {
    // As above.
  }
  settings.dispatchEvent(new Event("change"));
}

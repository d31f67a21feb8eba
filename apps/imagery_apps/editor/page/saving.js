// The dialogs around saving: the name, the question before replacing, and what was written.

import { $, element } from "./dom.js";
import { report } from "./outcomes.js";
import { act, server } from "./server.js";
import { sentence, toast } from "./toasts.js";

/** Resolves to whether the user agreed. A `name` shows its field, and `offerReplacing` its box. */
function ask({ title, text, yes, name, error = "", offerReplacing = false, wary = false }) {
  $("ask-title").textContent = title;
  $("ask-text").textContent = text;
  $("ask-yes").textContent = yes;
  $("ask-error").textContent = sentence(error);
  $("ask-name-row").hidden = name === undefined;
  $("ask-name").value = name ?? "";
  $("ask-replace-row").hidden = !offerReplacing;
  $("ask-replace").checked = false;
  $("ask").returnValue = "";
  $("ask").showModal();
  if (wary) $("ask-no").focus();
  return new Promise((resolve) => ($("ask").onclose = () => resolve($("ask").returnValue === "yes")));
}

function showSaved(title, { files, commands, problems = [], warnings = [] }) {
  const entry = ({ name, download }) =>
    download === null ? name : element("a", { href: `downloads/${download}`, download: name }, name);
  const items = (contents) => contents.map((content) => element("li", {}, content));
  $("saved-title").textContent = title;
  $("saved-files").replaceChildren(...items(files.map(entry)));
  $("saved-problems").replaceChildren(...items([...problems, ...warnings]));
  $("commands").textContent = commands.join("\n");
  $("copy").textContent = "Copy command";
  $("saved").showModal();
}

/** `kind` is "picture" or "mask". */
export async function save(kind) {
  const { document: picture, files, current: file } = server.state;
  const action = kind === "mask" ? "save-mask" : "save";
  const notes = [files[file].dropped ? "It goes to your downloads." : "It goes beside the original."];
  if (kind === "picture") notes.push("The size, depth and metadata are kept, and the name's ending sets the format.");
  if (kind === "picture" && picture.marks) notes.push("The marks that you have not filled are left out.");
  const question = { title: `Save the ${kind}`, text: notes.join(" "), yes: "Save", name: picture.names[kind] };
  while (await ask(question)) {
    const name = (question.name = $("ask-name").value.trim());
    let outcome = await act(action, { file, name });
    if (outcome.existing) {
      const text = `${outcome.existing.join(" and ")} ${outcome.existing.length > 1 ? "exist" : "exists"} already.`;
      question.error = "";
      if (!(await ask({ title: "Replace what is there?", text, yes: "Replace", wary: true }))) continue;
      outcome = await act(action, { file, name, replace: true });
    }
    if ((question.error = outcome.error)) continue;
    if (outcome.cancelled) return report(outcome);
    showSaved("Saved", outcome);
    return $("saved-files").querySelector("a")?.click();
  }
}

/** The files that one mask can be applied to: those that were given, or those that were dropped. */
export function fellows() {
  const { files, current } = server.state;
  return files.filter(({ dropped }) => dropped === files[current]?.dropped);
}

export async function applyToAll() {
  const { current: file } = server.state;
  const [{ dropped }, count] = [fellows()[0], fellows().length];
  const where = dropped ? "offered as a download" : "saved beside its original";
  const text = `Each of the ${count} originals is filled under this picture's mask, and ${where}.`;
  if (!(await ask({ title: "Apply the mask to all", text, yes: "Fill all", offerReplacing: !dropped }))) return;
  const outcome = report(await act("apply-to-all", { file, replace: $("ask-replace").checked }));
  if (outcome.files) showSaved(outcome.summary, outcome);
}

$("copy").addEventListener("click", () =>
  navigator.clipboard.writeText($("commands").textContent).then(
    () => ($("copy").textContent = "Copied"),
    () => toast("the browser keeps the clipboard closed; select the command and copy it"),
  ),
);

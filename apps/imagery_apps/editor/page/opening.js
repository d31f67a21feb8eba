// Pictures and masks that are chosen, dropped or pasted.

import { $ } from "./dom.js";
import { report } from "./outcomes.js";
import { server, upload } from "./server.js";

async function open(files) {
  for (const file of [...files]) report(await upload("pictures", file));
}

function whenChosen(chooser, take) {
  chooser.addEventListener("change", () => {
    const files = [...chooser.files];
    chooser.value = ""; // or choosing the same file again would be no change
    if (files.length) take(files);
  });
}

whenChosen($("picture-chooser"), open);
whenChosen($("mask-chooser"), async ([file]) => report(await upload(`masks/${server.state.current}`, file)));

addEventListener("dragover", (event) => {
  event.preventDefault();
  document.body.classList.toggle("dropping", event.dataTransfer.types.includes("Files"));
});

addEventListener("dragleave", () => document.body.classList.remove("dropping"));

addEventListener("drop", (event) => {
  event.preventDefault();
  document.body.classList.remove("dropping");
  open(event.dataTransfer.files);
});

addEventListener("paste", (event) => open(event.clipboardData.files));

// The editor's page. Each module that is imported here ties itself to its elements.

import "./controls.js";
import "./divider.js";
import "./opening.js";
import { follow, server } from "./server.js";

addEventListener("beforeunload", (event) => {
  const unsaved = server.requests || server.state.files.some((file) => file.unsaved);
  if (unsaved && server.connected) event.preventDefault();
});

follow();

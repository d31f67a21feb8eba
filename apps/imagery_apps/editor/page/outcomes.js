// Tell the user how a task ended.

import { toast } from "./toasts.js";

export function report(outcome) {
  if (outcome.error) toast(outcome.error);
  if (outcome.cancelled) toast("Cancelled.", "note");
  for (const warning of outcome.warnings ?? []) toast(warning, "note");
  return outcome;
}

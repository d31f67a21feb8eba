// The server holds all the work. This asks it for tasks, and follows its state.

const UNREACHABLE = "the editor's server does not answer; see the terminal in which it was started";
const RETRY_MILLISECONDS = 1000;

export const server = Object.assign(new EventTarget(), {
  state: { version: -1, files: [], current: null, document: null, task: null, outcomes: [] },
  connected: true,
  requests: 0, // that have no outcome yet
});

const awaited = new Map(); // from a ticket to the function that takes its outcome
let sending = Promise.resolve();

const changed = () => server.dispatchEvent(new Event("change"));

async function request(address, options) {
  try {
    return await (await fetch(address, options)).json();
  } catch {
    return { error: UNREACHABLE };
  }
}

function handOut() {
  const { outcomes } = server.state;
  for (const [ticket, resolve] of awaited) {
    if (!server.connected) resolve({ error: UNREACHABLE });
    else if (ticket <= outcomes.at(-1)?.ticket) resolve(outcomes.find((each) => each.ticket === ticket) ?? {});
    else continue;
    awaited.delete(ticket);
  }
}

/** Keep `server.state` up to date, for as long as the page lives. */
export async function follow() {
  for (;;) {
    const known = server.connected && server.state.version >= 0;
    const state = await request(known ? `state/${server.state.version}` : "state");
    server.connected = !state.error;
    if (server.connected) server.state = state;
    handOut();
    changed();
    if (!server.connected) await new Promise((resolve) => setTimeout(resolve, RETRY_MILLISECONDS));
  }
}

/** Requests go out one by one, so that the server queues them in their order. Resolves to the outcome. */
async function submit(address, body) {
  server.requests += 1;
  changed();
  sending = sending.then(() => request(address, { method: "POST", body }));
  let outcome = await sending;
  if (!outcome.error) {
    outcome = await new Promise((resolve) => {
      awaited.set(outcome.ticket, resolve);
      handOut();
    });
  }
  server.requests -= 1;
  changed();
  return outcome;
}

export const act = (action, details = {}) =>
  submit("actions", JSON.stringify({ action, file: server.state.current, ...details }));

export const upload = (address, file) => submit(`${address}?name=${encodeURIComponent(file.name)}`, file);

export const cancel = () => request("cancel", { method: "POST" });

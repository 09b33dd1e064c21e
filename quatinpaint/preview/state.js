// All that the user has chosen. The controls, the command and the settings file are drawn from it.
export async function ask(path, body) {
  const post = body && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  try {
    return await (await fetch(path, post)).json();
  } catch {
    return { error: "The preview has stopped. Start it again in the terminal." };
  }
}

export const facts = await ask("facts");
export const [width, height] = facts.size;
const MOST_UNDONE = 30;

// A reload keeps all of this. `frame` counts from the job's first, and all other frames from the input's.
export const state = {
  options: facts.chosen,  // what the server is sent
  saved: facts.saved,  // the options as they were last saved or opened
  file: facts.file,
  undo: [],
  surveyedCuts: null,  // where the survey found cuts by itself
  frame: 0,
  part: 0,  // which of the frame's pictures
  scope: "whole",  // or "shot", or "frames"
  selection: [facts.first, facts.first],  // the first and last frame for the scope "frames"
  zoom: null,
  wipe: 50,
  outline: false,
  ...JSON.parse(sessionStorage.getItem(location.pathname)),
};

// What the server has said, and what lasts only while a tool is in hand.
export const known = {
  progress: await ask("state"),
  job: null,  // the command, and what each control stands at
  repair: null,  // the latest repaired frame, with the survey's findings
  commandError: "",
  repairError: "",
  working: "",
  notice: "",
  offered: facts.offered,
  pen: null,
  looping: false,
};

export const inputFrame = () => facts.first + state.frame;

const listeners = [];
export const onChange = listener => listeners.push(listener);

// Every edit goes through here. The listeners hear whether it changed the options, or the picture to show.
export function change(edit = () => {}, { undoable = true } = {}) {
  const before = { options: JSON.stringify(state.options), frame: state.frame };
  edit();
  const options = before.options !== JSON.stringify(state.options);
  if (options && undoable) state.undo = [...state.undo.slice(1 - MOST_UNDONE), before.options];
  if (options) known.notice = "";
  sessionStorage.setItem(location.pathname, JSON.stringify(state));
  for (const listener of listeners) listener({ options, picture: options || before.frame !== state.frame });
}

export function undo() {
  if (state.undo.length) change(() => (state.options = JSON.parse(state.undo.pop())), { undoable: false });
}

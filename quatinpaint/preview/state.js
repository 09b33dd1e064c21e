// All that the user has chosen. The controls, the command and the settings file are drawn from it.
export const ask = async (path, body) => {
  const options = body && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  try {
    return await (await fetch(path, options)).json();
  } catch {
    return { error: "The preview has stopped. Start it again in the terminal." };
  }
};
export const facts = await ask("facts");
export const [width, height] = facts.size;

// `options` is what the server is sent. The rest says what is looked at. A reload keeps all of it.
const fresh = { options: facts.chosen, frame: 0, part: 0, scope: "whole", zoom: null, wipe: 50, outline: false };
export const state = { ...fresh, ...JSON.parse(sessionStorage.getItem(location.pathname)) };
// What the server has said, and what lasts only while a tool is in hand.
export const known = { progress: await ask("state"), job: null, repair: null, working: "", notice: "", pen: null, looping: false };

const listeners = [];
export const onChange = listener => listeners.push(listener);

export function change(edit = () => {}) {
  const before = JSON.stringify([state.options, state.frame]), options = JSON.stringify(state.options);
  edit();
  state.options.ranges = state.options.ranges.filter(range => Object.keys(range).length > 1);
  sessionStorage.setItem(location.pathname, JSON.stringify(state));
  const what = { options: options !== JSON.stringify(state.options), picture: before !== JSON.stringify([state.options, state.frame]) };
  for (const listener of listeners) listener(what);
}

// The first frame of the shot at hand and the one after its last, counted in the input. It waits for the survey.
export async function shotAt(t) {
  while (!known.repair) await new Promise(done => setTimeout(done, 100));
  return shotNow(t);
}

export function shotNow(t) {
  const starts = known.repair?.shots ?? [0];
  return [starts.findLast(start => start <= t), starts.find(start => start > t) ?? known.progress.frames].map(n => facts.first + n);
}

export const ownRange = frames => state.options.ranges.find(range => range.frames === frames.join(":"));

// Sets options for the whole video, or for the shot at hand. An empty value takes the option away.
export async function choose(values, scope = state.scope) {
  const byRange = scope === "shot" && Object.keys(values).every(name => facts.controls[name]?.byRange ?? true);
  const frames = byRange && await shotAt(state.frame);
  change(() => {
    if (frames && !ownRange(frames)) state.options.ranges.push({ frames: frames.join(":") });
    const table = frames ? ownRange(frames) : state.options;
    for (const [name, value] of Object.entries(values)) value === "" ? delete table[name] : (table[name] = value);
  });
}

// What the user has set, and what will run.
export const chosen = name => (state.scope === "shot" && facts.controls[name].byRange ? ownRange(shotNow(state.frame)) ?? {} : state.options)[name];
export const inEffect = name => chosen(name) ?? known.job?.[state.scope === "shot" ? "here" : "whole"][name];
export const isOn = name => ![undefined, false, "", "none", "0"].includes(inEffect(name));

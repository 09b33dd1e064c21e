// Which value holds in which frames. As in the job, ranges lie over the whole video's options, and the last wins.
import { change, facts, inputFrame, known, state } from "./state.js";

const ENDLESS = Infinity;

function boundsOf(range) {
  const [start, stop] = range.frames.split(":");
  return [Number(start), stop ? Number(stop) : ENDLESS];
}

const framesText = (start, stop) => `${start}:${stop === ENDLESS ? "" : stop}`;

// The value that some range gives an option in the frame at hand, if any does.
export function rangeValue(name) {
  return state.options.ranges.findLast(range => {
    const [start, stop] = boundsOf(range);
    return name in range && start <= inputFrame() && inputFrame() < stop;
  })?.[name];
}

// Takes an option away from these frames. A range that reaches beyond them keeps it there.
function clear(name, [start, stop]) {
  state.options.ranges = state.options.ranges.flatMap(range => {
    const [from, until] = boundsOf(range);
    if (!(name in range) || until <= start || stop <= from) return [range];
    const { [name]: value, ...others } = range;
    const beyond = [[from, start], [stop, until]].filter(([first, end]) => first < end);
    return [others, ...beyond.map(bounds => ({ frames: framesText(...bounds), [name]: value }))];
  });
}

function setInFrames(values, bounds) {
  const frames = framesText(...bounds);
  for (const [name, value] of Object.entries(values)) {
    clear(name, bounds);
    if (value === "") continue;
    if (!state.options.ranges.some(range => range.frames === frames)) state.options.ranges.push({ frames });
    state.options.ranges.findLast(range => range.frames === frames)[name] = value;
  }
  state.options.ranges = state.options.ranges.filter(range => Object.keys(range).length > 1);
}

// ---- Shots

// Remembers the cuts that a survey found by itself, so that the user's corrections need not wait for the next.
export function noteCuts(shots, options) {
  const found = shots.map(start => facts.first + start).filter(start => !options.add_cut.includes(start));
  state.surveyedCuts = [...found, ...options.remove_cut];
}

// The first frame of each shot, counted in the input.
export function shotStarts() {
  const { add_cut: added, remove_cut: removed } = state.options;
  const cuts = [...(state.surveyedCuts ?? []), ...added].filter(start => !removed.includes(start));
  const inside = cuts.filter(start => facts.first < start && start < facts.first + known.progress.frames);
  return [...new Set([facts.first, ...inside])].sort((a, b) => a - b);
}

// The first frame of the shot that holds a frame, and the one after its last.
export function shotAround(frame = inputFrame()) {
  const starts = shotStarts();
  const stop = starts.find(start => start > frame) ?? facts.first + known.progress.frames;
  return [starts.findLast(start => start <= frame), stop];
}

// The same, once the first survey is done.
export async function surveyedShot() {
  const frame = inputFrame();
  while (!state.surveyedCuts) await new Promise(done => setTimeout(done, 100));
  return shotAround(frame);
}

// ---- Controls

export const isByRange = name => facts.controls[name]?.byRange ?? true;
const isLocal = name => state.scope !== "whole" && isByRange(name);

// Sets options for the whole video, the shot at hand or the selected frames. An empty value takes one away.
export async function choose(values, scope = state.scope) {
  if (scope === "whole" || !Object.keys(values).every(isByRange)) {
    return change(() => {
      for (const [name, value] of Object.entries(values)) {
        if (value === "") delete state.options[name];
        else state.options[name] = value;
      }
    });
  }
  const bounds = scope === "frames" ? [state.selection[0], state.selection[1] + 1] : await surveyedShot();
  change(() => setInFrames(values, bounds));
}

// What the user has set in the present scope, and what will run there.
export const chosen = name => (isLocal(name) ? rangeValue(name) : state.options[name]);
export const inEffect = name => chosen(name) ?? known.job?.[isLocal(name) ? "here" : "whole"][name];
export const isOn = name => ![undefined, false, "", "none", "0"].includes(inEffect(name));

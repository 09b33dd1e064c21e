// The picture: fetching it before and after, the loop, and the zoom.
import { place } from "./boxes.js";
import { $, clamp, list, make } from "./dom.js";
import { noteCuts } from "./layers.js";
import { ask, change, facts, height, inputFrame, known, state, width } from "./state.js";

const TAB = `${Math.random()}`;
const LOOP_SECONDS = 1.5, MOST_LOOPED = 48;
let latest = 0;  // the number of the newest request; older ones give up
let isLoading = false;
let shown = null;  // the repair of the frame at hand with the present options, once it is there
let outlined = { frame: null, boxes: [] };  // These outlast a change of options, so that a second click finds them.
let loopStart = null;

// One original is on its way at a time, so that scrubbing skips what it has passed.
async function loadOriginal() {
  if (isLoading) return;
  isLoading = true;
  for (let loaded; loaded !== state.frame && !(known.looping && shown);) {
    loaded = state.frame;
    $("before").src = `original/${loaded}`;
    await $("before").decode().catch(() => {});
  }
  isLoading = false;
}

// The repair of frame t, or null if it failed or a newer request has taken over.
async function repairOf(t, request, words) {
  change(() => (known.working = words));
  const options = structuredClone(state.options);
  const answer = await ask("repair", { options, frame: t, tab: TAB });
  if (request !== latest) return null;
  // An older request may reach the server later, and take this one's place.
  if (answer.dropped) return repairOf(t, request, words);
  change(() => {
    known.working = "";
    known.repairError = answer.error ?? "";
    if (answer.error) return;
    known.repair = answer;
    noteCuts(answer.shots, options);
  });
  return answer.error ? null : answer;
}

async function originalAsUrl(t) {
  const blob = await (await fetch(`original/${t}`)).blob();
  const reader = new FileReader();
  await new Promise(done => Object.assign(reader, { onload: done }).readAsDataURL(blob));
  return reader.result;
}

async function loop(request) {
  const count = Math.min(Math.round(LOOP_SECONDS * facts.rate), MOST_LOOPED, known.progress.frames);
  loopStart ??= Math.min(state.frame, known.progress.frames - count);
  const first = loopStart, pairs = [];
  for (let n = 0; n < count; n++) {
    const answer = await repairOf(first + n, request, `Preparing the loop: ${n} of ${count}`);
    if (!answer) return;
    pairs.push({ before: await originalAsUrl(first + n), answer });
  }
  for (const began = performance.now(); request === latest; await new Promise(requestAnimationFrame)) {
    const position = (performance.now() - began) * facts.rate / 1000 % count;
    const { before, answer } = pairs[Math.floor(position)];
    const part = Math.floor(position % 1 * answer.pictures.length);
    if (answer === shown && part === state.part) continue;
    // The frame at hand is the one that shows. It is set outside `change`, which would fetch it again.
    Object.assign(state, { frame: first + Math.floor(position), part });
    shown = answer;
    $("before").src = before;
    change();
  }
}

export async function askPicture() {
  const request = ++latest;
  shown = null;
  loadOriginal();
  if (known.looping) return loop(request);
  const answer = await repairOf(state.frame, request, "Repairing");
  if (!answer) return;
  outlined = { frame: state.frame, boxes: answer.repairs };
  change(() => (shown = answer));
}

export function toggleLoop() {
  loopStart = null;
  known.looping = !known.looping;
  askPicture();
}

export function goTo(t, part = 0) {
  if (known.looping) toggleLoop();
  change(() => Object.assign(state, { frame: clamp(t, 0, known.progress.frames - 1), part }));
}

// Steps through every picture of the output, of which an interlaced frame has two. A part of -1 is the last.
export function step(way) {
  const count = shown?.pictures.length ?? 1;
  const part = (state.part < 0 ? count - 1 : Math.min(state.part, count - 1)) + way;
  const next = state.frame + way;
  if (0 <= part && part < count) goTo(state.frame, part);
  else if (0 <= next && next < known.progress.frames) goTo(next, way > 0 ? 0 : -1);
}

// Sizes the stage, and returns its scale.
export function showZoom() {
  const view = $("view"), stage = $("stage");
  const fitting = Math.min((view.offsetWidth - 2) / width / facts.aspect, (view.offsetHeight - 2) / height);
  const scale = state.zoom ?? fitting;
  if (Math.abs(parseFloat(stage.style.height || 0) - height * scale) > 0.01) {
    const across = (view.scrollLeft + view.clientWidth / 2) / view.scrollWidth;
    const down = (view.scrollTop + view.clientHeight / 2) / view.scrollHeight;
    stage.style.width = `${width * facts.aspect * scale}px`;
    stage.style.height = `${height * scale}px`;
    view.scrollTo(across * view.scrollWidth - view.clientWidth / 2, down * view.scrollHeight - view.clientHeight / 2);
  }
  // The boxes move as the stabiliser moved the picture. So does a still original, so that the wipe joins up.
  const [a, b, c, d, x, y] = known.move ?? [1, 0, 0, 1, 0, 0];
  const transform = `matrix(${[a, b / facts.aspect, c * facts.aspect, d, x * scale * facts.aspect, y * scale]})`;
  $("moving").style.transform = transform;
  $("before").style.transform = known.looping ? "" : transform;
  stage.style.setProperty("--wipe", `${state.wipe}%`);
  stage.classList.toggle("close", scale > 2.5);
  $("fit").textContent = `${Math.round(100 * scale)}%`;
  return scale;
}

function positionWords(picture) {
  const seconds = inputFrame() / facts.rate;
  const time = `${Math.floor(seconds / 60)}:${(seconds % 60).toFixed(2).padStart(5, "0")}`;
  const words = `${time}, frame ${inputFrame()} of ${facts.first + known.progress.frames}`;
  const count = shown?.pictures.length;
  return count > 1 ? `${words}, picture ${shown.pictures.indexOf(picture) + 1} of ${count}` : words;
}

export const outlinedBoxes = () => (state.outline && !known.looping && outlined.frame === state.frame ? outlined.boxes : []);

export function showViewer() {
  const picture = shown?.pictures.at(Math.min(state.part, shown.pictures.length - 1));
  $("repaired").hidden = !picture;
  if (picture && $("after").src !== picture.url) place($("after"), shown.area).src = picture.url;
  known.move = picture?.move ?? known.move;
  Object.assign($("frame"), { max: known.progress.frames - 1, value: state.frame });
  $("time").textContent = positionWords(picture);
  list($("repairs"), outlinedBoxes(), box => place(make("div", { title: "Click to protect this place" }), box));
  $("label-after").textContent = picture ? "After" : known.repairError ? "Not repaired" : "Not repaired yet";
  $("label-before").hidden = state.wipe < 8;
  $("label-after").hidden = state.wipe > 92;
  $("flip").ariaPressed = state.wipe === 100;
  $("outline").ariaPressed = state.outline;
  $("loop").ariaPressed = known.looping;
  $("wipe").value = state.wipe;
  showZoom();
}

// The command, the keys, and the wiring of the page's parts. The server checks the choices, and makes the pictures.
import { addBox, drawBox, inside, pointOf, setBox, showBoxes } from "./boxes.js";
import { $, clamp, drag, list, make } from "./dom.js";
import { buildFiles, save, showFiles } from "./files.js";
import { buildPanel, showPanel } from "./panel.js";
import { ask, change, facts, height, inputFrame, known, onChange, state, undo, width } from "./state.js";
import { buildTimeline, showTimeline } from "./timeline.js";
import { askPicture, goTo, outlinedBoxes, showViewer, showZoom, step, toggleLoop } from "./viewer.js";

// ---- The command

let latestCommand = 0;

// While `isStale`, the command on screen is not yet that of the choices, and cannot be selected.
async function askCommand(isStale = true) {
  const request = ++latestCommand;
  if (isStale) $("command").classList.add("stale");
  const answer = await ask("command", { options: state.options, frame: state.frame });
  if (request !== latestCommand) return answer;
  $("command").classList.remove("stale");
  change(() => {
    known.commandError = answer.error ?? "";
    if (!answer.error) known.job = answer;
  });
  return answer;
}

async function copy() {
  const answer = await askCommand(false);
  if (answer.error) return;
  await navigator.clipboard.writeText(answer.command);
  $("copy").textContent = "Copied";
  setTimeout(() => ($("copy").textContent = "Copy"), 1500);
}

function durationWords(seconds) {
  const [amount, unit] = seconds > 5400 ? [seconds / 3600, "h"] : seconds > 90 ? [seconds / 60, "min"] : [seconds, "s"];
  return `about ${Number(amount.toPrecision(2))} ${unit}`;
}

function showMessages() {
  const { job, progress, working, repair, commandError } = known;
  const isSurveying = progress.surveyed < 1 && working;
  $("status").textContent = isSurveying ? `Surveying the video: ${Math.round(100 * progress.surveyed)}%` : working;
  $("status").classList.toggle("busy", Boolean(working));
  $("message").textContent = commandError || known.repairError;
  const warnings = [...(repair?.warnings ?? []), repair?.guess, known.notice].filter(Boolean);
  list($("warnings"), warnings, words => make("li", { textContent: words }));
  const command = job && !commandError ? job.command : "";
  if ($("command").textContent !== command) $("command").textContent = command;  // A selection would be lost.
  $("estimate").textContent = command && durationWords(job.seconds);
}

// ---- Keys

const LEAP = 10;  // frames, with Shift
const zoomBy = factor => change(() => (state.zoom = factor && clamp(showZoom() * factor, 0.05, 32)));
const KEYS = {
  arrowleft: event => (event.shiftKey ? goTo(state.frame - LEAP) : step(-1)),
  arrowright: event => (event.shiftKey ? goTo(state.frame + LEAP) : step(1)),
  b: () => change(() => (state.wipe = state.wipe === 100 ? 0 : 100)),
  o: () => change(() => (state.outline = !state.outline)),
  l: toggleLoop,
  "+": () => zoomBy(1.5),
  "=": () => zoomBy(1.5),
  "-": () => zoomBy(1 / 1.5),
  0: () => zoomBy(null),
  escape: () => change(() => (known.pen = null)),
};

// Left and right always step, except within a text. Up and down work a slider or a choice.
function actionFor(event) {
  const key = event.key.toLowerCase();
  const isTyping = event.target.matches("input[type=text], input[type=number]");
  if ($("dialog").open || event.altKey) return null;
  if (event.ctrlKey || event.metaKey) return { s: save, z: isTyping ? null : undo }[key];
  if (isTyping || (event.target.matches("select") && key.length === 1)) return null;
  if (key === "enter" && known.pen && event.target === $("view")) {
    return () => addBox([width / 3, height / 3, width / 3, height / 3]);
  }
  return KEYS[key];
}

addEventListener("keydown", event => {
  const action = actionFor(event);
  if (!action) return;
  event.preventDefault();
  if (action === save) document.activeElement.blur();  // What is being typed counts.
  action(event);
});

// ---- The pointer

const CLICK_SLOP = 3, PROTECT_MARGIN = 2;  // pixels

function protect([x, y, across, down]) {
  const box = inside([x - PROTECT_MARGIN, y - PROTECT_MARGIN, across + 2 * PROTECT_MARGIN, down + 2 * PROTECT_MARGIN]);
  const text = `${box}@${inputFrame()}:${inputFrame()}`;
  if (!state.options.protect.includes(text)) setBox("protect", state.options.protect.length, text);
}

// A drag pans, and a click on an outlined repair protects it.
$("stage").onpointerdown = start => {
  if (known.pen) return drawBox(start);
  const repair = outlinedBoxes()[[...$("repairs").children].indexOf(start.target)];
  const left = $("view").scrollLeft + start.clientX, top = $("view").scrollTop + start.clientY;
  drag(start, event => $("view").scrollTo(left - event.clientX, top - event.clientY), end => {
    if (repair && Math.hypot(end.clientX - start.clientX, end.clientY - start.clientY) <= CLICK_SLOP) protect(repair);
  });
};
$("handle").onpointerdown = start => {
  start.stopPropagation();
  drag(start, event => change(() => (state.wipe = 100 * pointOf(event)[0] / width)));
};
$("view").addEventListener("wheel", event => {
  if (!event.ctrlKey) return;
  event.preventDefault();
  zoomBy(event.deltaY < 0 ? 1.2 : 1 / 1.2);
}, { passive: false });

// ---- Wiring

for (const [id, key] of Object.entries({ flip: "b", outline: "o", loop: "l", larger: "+", smaller: "-", fit: 0 })) {
  $(id).onclick = KEYS[key];
}
for (const button of $("pens").children) {
  button.onclick = () => {
    change(() => (known.pen = known.pen === button.dataset.pen ? null : button.dataset.pen));
    $("view").focus();
  };
}
$("frame").oninput = () => goTo(Number($("frame").value));
$("wipe").oninput = () => change(() => (state.wipe = Number($("wipe").value)));
$("copy").onclick = copy;
$("name").textContent = facts.name;
document.title = `${facts.name}: quatinpaint preview`;
new ResizeObserver(showZoom).observe($("view"));

let timedRepair = null;

async function watchServer() {
  const progress = await ask("state");
  if (progress.error) return change(() => (known.commandError = progress.error));
  if (JSON.stringify(progress) !== JSON.stringify(known.progress)) change(() => (known.progress = progress));
  if (known.repair !== timedRepair && !known.working) {  // Each frame that is made improves the estimate.
    timedRepair = known.repair;
    askCommand(false);
  }
  setTimeout(watchServer, known.working ? 300 : 1500);
}

buildPanel();
buildTimeline();
buildFiles();
onChange(({ options, picture }) => {
  if (options || (picture && state.options.ranges.length)) askCommand(options);
  if (picture) askPicture();
  for (const show of [showPanel, showTimeline, showFiles, showBoxes, showViewer, showMessages]) show();
});
askCommand();
askPicture();
watchServer();

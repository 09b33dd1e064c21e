// The picture, the command and the keys. The server checks the choices, and turns them into pictures and a command.
import { addBox, drawBox, inside, place, pointOf, setBox, showBoxes } from "./boxes.js";
import { $, clamp, drag, list, make } from "./dom.js";
import { buildPanel, showPanel } from "./panel.js";
import { ask, change, facts, height, known, onChange, state, width } from "./state.js";

const TAB = `${Math.random()}`;
let latest = 0, commands = 0, loading = false, shown = null;

// ---- The command

async function askCommand() {
  const own = ++commands;
  $("command").classList.add("stale");
  const answer = await ask("command", { options: state.options, frame: state.frame });
  if (own === commands) {
    $("message").textContent = answer.error ?? "";
    if (!answer.error) change(() => (known.job = answer));
    $("command").classList.toggle("stale", Boolean(answer.error));
  }
  return answer;
}

async function save() {
  const answer = await ask("save", { options: state.options });
  change(() => (known.notice = answer.error ?? `Saved the settings as ${answer.saved}.`));
  return !answer.error;
}

async function copy() {
  const answer = await askCommand();
  if (answer.error || (answer.needsFile && !await save())) return;
  await navigator.clipboard.writeText(answer.command);
  $("copy").textContent = "Copied";
  setTimeout(() => ($("copy").textContent = "Copy"), 1500);
}

async function open() {
  const [file] = $("file").files, answer = await ask("open", { name: file.name, text: await file.text() });
  $("file").value = "";
  change(() => {
    known.notice = answer.error ?? (answer.note || `Opened ${file.name}.`);
    state.options = answer.chosen ?? state.options;
  });
}

// ---- The picture

function showRepair(answer, part, t) {
  const picture = answer.pictures.at(Math.min(part, answer.pictures.length - 1)), seconds = (facts.first + t) / facts.rate;
  place($("after"), answer.area).src = picture.url;
  known.move = picture.move;
  showView();
  showPosition(t, seconds, answer.pictures.length > 1 ? `, picture ${answer.pictures.indexOf(picture) + 1} of ${answer.pictures.length}` : "");
}

function showPosition(t, seconds = (facts.first + t) / facts.rate, more = "") {
  Object.assign($("frame"), { max: known.progress.frames - 1, value: t });
  $("time").textContent = `${Math.floor(seconds / 60)}:${(seconds % 60).toFixed(2).padStart(5, "0")}, frame ${facts.first + t} of ${facts.first + known.progress.frames}${more}`;
}

// One original is on its way at a time, so that scrubbing skips what it has passed.
async function loadOriginal() {
  if (loading) return;
  loading = true;
  for (let loaded; loaded !== state.frame;) {
    $("before").src = `original/${(loaded = state.frame)}`;
    await $("before").decode().catch(() => {});
  }
  loading = false;
}

async function repairOf(t, own, words) {
  change(() => (known.working = words));
  const answer = await ask("repair", { options: state.options, frame: t, tab: TAB });
  if (own !== latest) return null;
  // An older request may reach the server later, and take this one's place.
  if (answer.dropped) return repairOf(t, own, words);
  if (answer.error) $("message").textContent = answer.error;
  change(() => Object.assign(known, { working: "", repair: answer.pictures ? answer : known.repair }));
  return answer.pictures ? answer : null;
}

async function loop(own) {
  const count = Math.min(Math.round(1.5 * facts.rate), 48, known.progress.frames), pairs = [];
  const first = Math.min(state.frame, known.progress.frames - count);
  for (let t = first; t < first + count; t++) {
    const answer = await repairOf(t, own, `Preparing the loop: ${t - first} of ${count}`);
    if (!answer) return;
    const blob = await (await fetch(`original/${t}`)).blob(), reader = new FileReader();
    await new Promise(done => Object.assign(reader, { onload: done }).readAsDataURL(blob));
    pairs.push([reader.result, answer]);
  }
  $("repaired").hidden = false;
  for (let began = performance.now(), last; own === latest; await new Promise(requestAnimationFrame)) {
    const place = (performance.now() - began) * facts.rate / 1000 % count, [before, answer] = pairs[Math.floor(place)];
    const part = Math.floor(place % 1 * answer.pictures.length), now = `${Math.floor(place)} ${part}`;
    if (now === last) continue;
    [last, $("before").src] = [now, before];
    showRepair(answer, part, first + Math.floor(place));
  }
}

async function askPicture() {
  const own = ++latest;
  shown = null;
  loadOriginal();
  if (known.looping) return loop(own);
  const answer = await repairOf(state.frame, own, "Repairing");
  if (answer) change(() => (shown = answer));
}

function showView() {
  const view = $("view"), fitting = Math.min((view.offsetWidth - 2) / width / facts.aspect, (view.offsetHeight - 2) / height), scale = state.zoom ?? fitting;
  const size = [width * facts.aspect * scale, height * scale], [a, b, c, d, x, y] = known.move ?? [1, 0, 0, 1, 0, 0];
  if (Math.abs(parseFloat($("stage").style.height || 0) - size[1]) > 0.01) {
    const centre = [(view.scrollLeft + view.clientWidth / 2) / view.scrollWidth, (view.scrollTop + view.clientHeight / 2) / view.scrollHeight];
    Object.assign($("stage").style, { width: `${size[0]}px`, height: `${size[1]}px` });
    view.scrollTo(centre[0] * view.scrollWidth - view.clientWidth / 2, centre[1] * view.scrollHeight - view.clientHeight / 2);
  }
  // The original and the boxes move as the stabiliser moved the picture, so that all stay on their subject.
  const transform = `matrix(${[a, b / facts.aspect, c * facts.aspect, d, x * scale * facts.aspect, y * scale]})`;
  $("before").style.transform = $("moving").style.transform = transform;
  $("stage").style.setProperty("--wipe", `${state.wipe}%`);
  $("stage").classList.toggle("close", scale > 2.5);
  $("fit").textContent = `${Math.round(100 * scale)}%`;
  return scale;
}

function showPage() {
  const { job, progress, working, repair } = known;
  const text = progress.surveyed < 1 && working ? `Surveying the video: ${Math.round(100 * progress.surveyed)}%` : working;
  Object.assign($("status"), { textContent: text, className: text && "busy" });
  if (!known.looping) {
    $("repaired").hidden = !shown;
    shown ? showRepair(shown, state.part, state.frame) : showPosition(state.frame);
  }
  list($("repairs"), (state.outline && shown?.repairs) || [], box => place(make("div", { title: "Click to protect this place" }), box));
  list($("warnings"), [...(repair?.warnings ?? []), repair?.guess, known.notice].filter(Boolean), words => make("li", { textContent: words }));
  [$("flip").ariaPressed, $("outline").ariaPressed, $("loop").ariaPressed, $("wipe").value] = [state.wipe === 100, state.outline, known.looping, state.wipe];
  [$("label-before").hidden, $("label-after").hidden] = [state.wipe < 8, state.wipe > 92];
  if (job) {
    const [amount, unit] = job.seconds > 5400 ? [job.seconds / 3600, "h"] : job.seconds > 90 ? [job.seconds / 60, "min"] : [job.seconds, "s"];
    [$("command").textContent, $("estimate").textContent] = [job.command, `about ${+amount.toPrecision(2)} ${unit}`];
  }
  showView();
}

// ---- Wiring

function goTo(t, part = 0) {
  const wasLooping = known.looping;
  known.looping = false;
  change(() => Object.assign(state, { frame: clamp(t, 0, known.progress.frames - 1), part }));
  if (wasLooping) askPicture();
}

// Through every picture of the output, of which an interlaced frame has two.
function step(way, far) {
  const count = shown?.pictures.length ?? 1, part = (state.part < 0 ? count - 1 : Math.min(state.part, count - 1)) + way;
  if (!far && part >= 0 && part < count) change(() => (state.part = part));
  else if (far || (state.frame + way >= 0 && state.frame + way < known.progress.frames)) goTo(state.frame + way * (far ? 10 : 1), far || way > 0 ? 0 : -1);
}

const zoomBy = factor => change(() => (state.zoom = factor && clamp(showView() * factor, 0.05, 32)));
const KEYS = {
  arrowleft: event => step(-1, event.shiftKey),
  arrowright: event => step(1, event.shiftKey),
  b: () => change(() => (state.wipe = state.wipe === 100 ? 0 : 100)),
  o: () => change(() => (state.outline = !state.outline)),
  l: () => { change(() => (known.looping = !known.looping)); askPicture(); },
  "+": () => zoomBy(1.5),
  "=": () => zoomBy(1.5),
  "-": () => zoomBy(1 / 1.5),
  0: () => zoomBy(null),
  escape: () => change(() => (known.pen = null)),
};
// Left and right always step, except within a text. Up and down work a slider or a choice.
addEventListener("keydown", event => {
  const takesKey = event.target.matches("input[type=text]") || (event.target.matches("select") && event.key.length === 1);
  const action = event.key === "Enter" && known.pen && event.target === $("view") ? () => addBox([width / 3, height / 3, width / 3, height / 3]) : KEYS[event.key.toLowerCase()];
  if (!action || takesKey || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  action(event);
});
for (const [id, key] of Object.entries({ flip: "b", outline: "o", loop: "l", larger: "+", smaller: "-", fit: 0 })) $(id).onclick = KEYS[key];
for (const button of $("pens").children)
  button.onclick = () => { change(() => (known.pen = known.pen === button.dataset.pen ? null : button.dataset.pen)); $("view").focus(); };
$("frame").oninput = () => goTo(+$("frame").value);
$("wipe").oninput = () => { const wipe = +$("wipe").value; change(() => (state.wipe = wipe)); };
$("handle").onpointerdown = start => { start.stopPropagation(); drag(start, event => change(() => (state.wipe = 100 * pointOf(event)[0] / width))); };
$("stage").onpointerdown = start => {
  if (known.pen) return drawBox(start);
  const repair = shown?.repairs[[...$("repairs").children].indexOf(start.target)], now = facts.first + state.frame;
  const from = [$("view").scrollLeft + start.clientX, $("view").scrollTop + start.clientY];
  drag(start, event => $("view").scrollTo(from[0] - event.clientX, from[1] - event.clientY), end => {
    if (!repair || Math.hypot(end.clientX - start.clientX, end.clientY - start.clientY) > 3) return;
    setBox("protect", state.options.protect.length, `${inside(repair.map((value, n) => value + (n < 2 ? -2 : 4)))}@${now}:${now}`);
  });
};
$("view").addEventListener("wheel", event => { if (event.ctrlKey) { event.preventDefault(); zoomBy(event.deltaY < 0 ? 1.2 : 1 / 1.2); } }, { passive: false });
[$("copy").onclick, $("save").onclick, $("open").onclick, $("file").onchange] = [copy, save, () => $("file").click(), open];
$("save").title = facts.settings;
new ResizeObserver(showView).observe($("view"));
document.title = `${($("name").textContent = facts.name)}: quatinpaint preview`;

async function watchSurvey() {
  const progress = await ask("state");
  if (progress.error) return ($("message").textContent = progress.error);
  if (JSON.stringify(progress) !== JSON.stringify(known.progress)) change(() => (known.progress = progress));
  setTimeout(watchSurvey, known.working ? 300 : 1500);
}

buildPanel(goTo);
onChange(({ options, picture }) => {
  if (options || (picture && state.options.ranges.length)) askCommand();
  if (picture) askPicture();
  showPanel();
  showBoxes();
  showPage();
});
askCommand();
askPicture();
watchSurvey();

// The page: an edit starts a solve, and the last good answer stays until a better one comes.

import { showAnswer, showWarnings, spoken } from "./answer.js";
import { ask, job, upload } from "./api.js";
import { Curve } from "./curve.js";
import { byId, download, option } from "./dom.js";
import { CaseForm } from "./form.js";
import { PartView } from "./part.js";

const PAUSE = 250; // milliseconds without a keystroke before a solve starts

let answer = null;
let pinned = null;
let running = null; // the controller that cancels the job in hand
let waiting = 0;
let asking = 0; // counts the requests for a form, of which only the last is shown
let faceKey = "base.select";
let start = null;

const form = new CaseForm(byId("case"), {
  edit(isFinal) {
    clearTimeout(waiting);
    waiting = setTimeout(solve, isFinal ? 0 : PAUSE);
  },
  reshape: (steps, name) => openForm(ask("reshape", { entries: form.entries(), steps, name })),
  rebuild: (entries, focus) => openForm(ask("form", { entries }), focus),
});
const part = new PartView(chooseFace, complain);
const curve = new Curve(form, (asked) => run("curve", asked, (error) => (byId("vary-error").textContent = error.message)));

const isCurrent = () => JSON.stringify(answer?.entries) === JSON.stringify(form.entries());

function say(text, isWrong = false) {
  byId("status").textContent = text;
  byId("bar").classList.toggle("wrong", isWrong);
  byId("busy").hidden = byId("cancel").hidden = !running;
  byId("again").hidden = Boolean(running) || isCurrent();
  byId("answer").classList.toggle("old", Boolean(answer) && !isCurrent());
  byId("answer-title").textContent = answer && !isCurrent() ? "Last good answer" : "Answer";
  byId("report").disabled = byId("pin").disabled = !answer;
}

function complain(error) {
  say(error.message, true);
}

function sayAnswer() {
  say(isCurrent() ? `${answer.converged ? "Solved" : "Not converged"}: ${spoken(answer.figures[0])}.` : "This design is not solved yet.");
}

function showProgress(words) {
  const [, done, total] = /^(\d+) of (\d+) /.exec(words) ?? [];
  if (total) byId("busy").value = done / total;
  else byId("busy").removeAttribute("value");
  say(`${words[0].toUpperCase()}${words.slice(1)}…`);
}

/** Run a job in place of any other. Returns its outcome, or nothing if it was refused or stopped. */
async function run(name, asked, refused = (error) => form.mark(error.message, error.key)) {
  running?.abort();
  const controller = (running = new AbortController());
  showProgress("working");
  const [reply, error] = await job(name, asked, showProgress, controller.signal).then((content) => [content], (reason) => [null, reason]);
  if (running !== controller) return null;
  running = null;
  const hadFocus = document.activeElement === byId("cancel");
  if (!error) sayAnswer();
  else if (error.kind === "cancelled") say("Cancelled.");
  else complain(error);
  if (error?.kind === "refused") {
    refused(error);
    byId("again").hidden = name === "solve" || isCurrent(); // the same input would only be refused again
  }
  if (hadFocus) byId(byId("again").hidden ? "answer" : "again").focus();
  return reply;
}

async function solve() {
  clearTimeout(waiting);
  const entries = form.entries();
  sessionStorage.setItem("case", JSON.stringify({ first: start.form, entries }));
  form.mark();
  curve.refresh();
  const reply = await run("solve", { entries });
  if (!reply) return;
  answer = { ...reply, entries };
  document.title = `${answer.title} · fem3d`;
  showAnswer(answer, pinned);
  part.showTemperatures(answer);
  sayAnswer();
}

function showForm(described, focus) {
  form.show(described, focus);
  byId("pick").hidden = !form.box("geometry.path");
}

async function openForm(request, focus) {
  const requestNumber = ++asking;
  const reply = await request.catch(complain);
  if (!reply || requestNumber !== asking) return;
  showForm(reply.form, focus);
  await solve();
}

async function pickFace(name = "") {
  clearTimeout(waiting);
  const reply = await run("faces", { entries: form.entries(), name }, name ? complain : undefined);
  if (!reply) return;
  if (reply.form) showForm(reply.form);
  if (!form.box(faceKey)) faceKey = "base.select";
  part.showFaces(reply, form.box(faceKey).input.value);
  showWarnings(reply.warnings);
  say(`Click the face for ${faceKey}. Drag to turn the part.`);
  byId("canvas").focus();
}

function chooseFace(name) {
  form.box(faceKey).input.value = name;
  part.markFace(name);
  solve();
}

async function openFile(file) {
  if (file.size > start.max_upload) return say(`${file.name} is past the page's limit of ${start.max_upload / 1e6} MB. Use the command line for it.`, true);
  const reply = await upload(file).catch(complain);
  if (!reply) return;
  if (reply.kind === "case") return openForm(Promise.resolve(reply));
  if (form.entries().some(([, text]) => text === reply.name)) return solve(); // the case was waiting for it
  if (reply.kind === "part") return pickFace(reply.name);
  const { input } = form.box("ambient.fan");
  input.value = reply.name;
  input.closest("details")?.setAttribute("open", "");
  input.dispatchEvent(new Event("input"));
  input.focus();
}

/** Only letters and digits of a design's name go into a file's. */
const fileName = (suffix) => `${(form.box("name").input.value || "case").replace(/[^\p{L}\p{N}]+/gu, "-").replace(/^-|-$/g, "").slice(0, 60) || "case"}${suffix}`;

function pin(design) {
  pinned = design;
  showAnswer(answer, pinned);
  byId("pin").focus();
}

const clicks = {
  load: () => (byId("examples").value ? openForm(ask("example", { name: byId("examples").value })) : byId("examples").focus()),
  open: () => byId("file").click(),
  save: () => ask("save", { entries: form.entries() }).then(({ text }) => download(fileName(".toml"), text, "application/toml"), complain),
  async report() {
    const reply = await run("report", { entries: form.entries() });
    if (reply) download(fileName("-report.html"), reply.page, "text/html");
  },
  cancel: () => running?.abort(),
  again: solve,
  pick: () => pickFace(),
  pin: () => pin(answer),
  unpin: () => pin(null),
  restore: () => openForm(ask("form", { entries: pinned.entries })),
};
for (const [id, act] of Object.entries(clicks)) byId(id).addEventListener("click", act);

byId("file").addEventListener("change", ({ target }) => target.files[0] && openFile(target.files[0]).finally(() => (target.value = "")));
byId("case").addEventListener("focusin", ({ target }) => (faceKey = target.name?.endsWith(".select") ? target.name : faceKey));
addEventListener("keydown", ({ key }) => key === "Escape" && running?.abort());
addEventListener("dragleave", () => document.body.classList.remove("dropping"));
addEventListener("dragover", (event) => {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  document.body.classList.add("dropping");
});
addEventListener("drop", async (event) => {
  const files = [...event.dataTransfer.files];
  if (files.length) event.preventDefault();
  document.body.classList.remove("dropping");
  const isCase = (file) => /\.(toml|json)$/i.test(file.name);
  for (const file of files.sort((one, other) => isCase(other) - isCase(one))) await openFile(file); // a case before its part
});

start = await ask("start").catch(complain);
if (start) {
  byId("examples").append(...Object.entries(start.examples).map(([name, about]) => Object.assign(option(name), { title: about })));
  // A reload keeps what was typed, unless the server was started on another case.
  const kept = JSON.parse(sessionStorage.getItem("case"));
  const isKept = JSON.stringify(kept?.first) === JSON.stringify(start.form);
  await openForm(isKept ? ask("form", { entries: kept.entries }).catch(() => start) : Promise.resolve(start));
}

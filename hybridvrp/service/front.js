"use strict";
// Users' text reaches the page only through textContent.
const POLL_MILLISECONDS = 400, UNAUTHORIZED = 401;
const part = (id) => document.getElementById(id);
let job = null, isRunning = false, inspections = 0;

async function ask(path, options = {}) {
  const headers = part("token").value ? { Authorization: `Bearer ${part("token").value}` } : {};
  const response = await fetch(path, { ...options, headers });
  if (response.status === UNAUTHORIZED) part("token-field").hidden = false;
  if (!response.ok) throw new Error((await response.json()).error);
  return response;
}

function element(tag, ...content) {
  const made = document.createElement(tag);
  made.append(...content);
  return made;
}

function tables() {
  const body = new FormData();
  for (const [name, value] of new FormData(part("tables"))) {
    if (value instanceof File ? value.name : value) body.append(name, value);
  }
  return body;
}

// Messages advise options of the command line, which are fields here.
const forForm = (text) => text.replace(/--column\b/g, "the field Columns").replace(/(?<=^|[\s(])--([a-z-]+)/g, (_, name) => `the field ${name.replaceAll("-", " ")}`);

function show({ summary = "", errors = [], warnings = [], columns = [] }) {
  part("findings").hidden = false;
  part("summary").textContent = summary ?? "";
  for (const [id, texts] of Object.entries({ errors, warnings })) {
    part(id).replaceChildren(...texts.map((text) => element("li", forForm(text))));
  }
  const row = (tag, cells) => element("tr", ...cells.map((cell) => element(tag, cell)));
  const rows = columns.map((column) => row("td", [column.table, column.heading, column.meaning]));
  part("columns").replaceChildren(...(rows.length ? [row("th", ["Table", "Column", "Taken as"]), ...rows] : []));
  part("solving").hidden = errors.length > 0 && !isRunning;
}

async function inspect() {
  if (!tables().has("orders")) return;
  const own = ++inspections;
  if (!isRunning) forgetPlan();
  const found = await ask("tables/inspect", { method: "POST", body: tables() })
    .then((response) => response.json())
    .catch((error) => ({ errors: error.message.split("\n") }));
  if (own === inspections) show(found);
}

function forgetPlan() {
  part("downloads").hidden = part("report").hidden = true;
  part("state").textContent = "";
}

function setRunning(running) {
  isRunning = part("solve").disabled = running;
  part("stop").disabled = part("progress").hidden = !running;
}

async function follow() {
  while (job.state === "queued" || job.state === "running") {
    Object.assign(part("progress"), { max: job.time_limit, value: job.seconds });
    part("state").textContent = job.summary ? `Best so far. ${job.summary}` : `The job is ${job.state}.`;
    await new Promise((wake) => setTimeout(wake, POLL_MILLISECONDS));
    job = await (await ask(`jobs/${job.id}`)).json();
  }
  part("state").textContent = [job.error, job.summary ?? "There is no plan."].filter(Boolean).join(". ");
}

const fetchPlan = (format) => ask(`jobs/${job.id}/plan?format=${format}`);
const complain = (error) => { part("state").textContent = error.message; };

async function solve() {
  job = null;
  forgetPlan();
  setRunning(true);
  const limit = part("seconds").value ? `?time_limit=${part("seconds").value}` : "";
  job = await (await ask(`tables/jobs${limit}`, { method: "POST", body: tables() })).json();
  await follow();
  if (!job.summary) return;
  part("report").srcdoc = await (await fetchPlan("html")).text();
  part("downloads").hidden = part("report").hidden = false;
}

async function download({ format, name }) {
  const href = URL.createObjectURL(await (await fetchPlan(format)).blob());
  Object.assign(element("a"), { href, download: name }).click();
  URL.revokeObjectURL(href);
}

for (const zone of document.querySelectorAll(".drop")) {
  zone.ondragover = (event) => { event.preventDefault(); zone.classList.add("over"); };
  zone.ondragleave = () => zone.classList.remove("over");
  zone.ondrop = (event) => {
    event.preventDefault();
    zone.classList.remove("over");
    zone.querySelector("input").files = event.dataTransfer.files;
    inspect();
  };
}
for (const button of part("downloads").children) button.onclick = () => download(button.dataset).catch(complain);
part("tables").onchange = inspect;
part("tables").onsubmit = (event) => event.preventDefault();
part("solve").onclick = () => solve().catch(complain).finally(() => setRunning(false));
part("stop").onclick = () => job && ask(`jobs/${job.id}/cancel`, { method: "POST" }).catch(complain);
addEventListener("pagehide", () => isRunning && job && ask(`jobs/${job.id}`, { method: "DELETE", keepalive: true }));

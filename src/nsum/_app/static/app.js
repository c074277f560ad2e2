// Conveniences only: every screen is a plain form that also works without this file.
"use strict";

const all = (selector, within = document) => [...within.querySelectorAll(selector)];

function tellClosed() {
  if (document.querySelector(".closed")) return;
  const textContent = "nsum was closed, so nothing more is kept from this page. Start it again, and open the study from the list.";
  document.body.append(Object.assign(document.createElement("p"), { className: "callout poor closed", role: "alert", textContent }));
}

// Entries are sent as a draft while they are typed, so that a reload or a restart loses none.
function keepDraft(form) {
  let timer = null;
  let sent = Promise.resolve();
  let isSubmitting = false;
  const chosen = new Set();
  const send = () => {
    clearTimeout(timer);
    timer = null;
    // Each file is sent once.
    const body = chosen.size ? new FormData() : new URLSearchParams();
    for (const [name, value] of new FormData(form)) if (typeof value === "string" || chosen.has(name)) body.append(name, value);
    body.set("action", "draft");
    const request = { method: "POST", body, keepalive: !chosen.size && body.toString().length < 60000 };
    chosen.clear();
    return fetch(form.getAttribute("action") ?? location.pathname, request).then(
      (answer) => answer.status === 403 && tellClosed(), tellClosed);
  };
  form.addEventListener("input", (event) => {
    if (!event.target.name) return;
    form.dataset.changed = "yes";
    if (event.target.type === "file") chosen.add(event.target.name);
    clearTimeout(timer);
    // One after another, so that an earlier draft cannot overtake a later one.
    timer = setTimeout(() => (sent = sent.then(send)), event.target.matches("select, [type=file]") ? 0 : 250);
  });
  form.addEventListener("submit", (event) => {
    clearTimeout(timer);
    timer = null;
    if (isSubmitting) return;
    event.preventDefault();
    sent.then(() => setTimeout(() => {
      isSubmitting = true;
      form.requestSubmit(event.submitter);
      isSubmitting = false;
    }));
  });
  addEventListener("beforeunload", () => timer && send());
}

function saveOnLeaving(form) {
  for (const link of all("a[data-step]")) {
    link.addEventListener("click", (event) => {
      if (!form.dataset.changed || event.ctrlKey || event.metaKey || event.shiftKey) return;
      event.preventDefault();
      form.append(Object.assign(document.createElement("input"), { type: "hidden", name: "next", value: link.dataset.step }));
      form.requestSubmit();
    });
  }
}

// A second click must not send a form twice. One that answers with a file stays on the screen.
function sendOnce(event) {
  const form = event.target;
  if (event.defaultPrevented || form.method !== "post") return;
  if ("downloads" in form.dataset) {
    all(".error, [role=alert]", form).forEach((message) => message.remove());
    all("[aria-invalid]", form).forEach((input) => input.removeAttribute("aria-invalid"));
  } else if (form.getAttribute("aria-busy")) event.preventDefault();
  else form.setAttribute("aria-busy", "true");
}

function watchFile(input) {
  const zone = input.closest(".drop");
  const name = zone.querySelector(".chosen");
  let current = name.textContent;
  for (const kind of ["dragenter", "dragleave", "drop"]) {
    input.addEventListener(kind, () => zone.classList.toggle("over", kind === "dragenter"));
  }
  // A file goes before the text, so typing sizes must put it aside.
  if (input.id === "size_file") input.form.elements.sizes.addEventListener("input", () => {
    input.form.elements["held-size_file"]?.remove();
    input.value = name.textContent = current = "";
    zone.classList.remove("has-file");
  });
  input.addEventListener("change", () => {
    document.getElementById(`${input.id}-error`)?.remove();
    input.removeAttribute("aria-invalid");
    const files = all("input[type=file]", input.form).flatMap((own) => [...own.files]);
    if (files.reduce((sum, file) => sum + file.size, 0) > Number(document.body.dataset.limit)) {
      input.value = "";
      input.setAttribute("aria-invalid", "true");
      const message = { id: `${input.id}-error`, className: "error", role: "alert" };
      zone.after(Object.assign(document.createElement("p"), message, { textContent: document.body.dataset.tooLarge }));
    }
    name.textContent = [...input.files].map((file) => file.name).join(", ") || current;
    zone.classList.toggle("has-file", Boolean(name.textContent));
  });
}

function markColumns(table) {
  const rows = all("tbody tr", table).map((row) => ({
    row,
    column: row.querySelector("th bdi").textContent.trim(),
    name: all("th bdi", row).map((own) => own.textContent).join(" ").toLowerCase(),
  }));
  const tools = document.querySelector("[data-tools]");
  const find = tools.querySelector("#find");
  const count = () => {
    const matched = new Set(all(".matches input").map((input) => input.value.trim()));
    for (const { row, column } of matched.size ? rows : []) {
      const isMatched = matched.has(column);
      if (isMatched !== ("matched" in row.dataset)) row.querySelector("option").textContent = isMatched ? "Known, see above" : "Not used";
      row.toggleAttribute("data-matched", isMatched);
    }
    const markOf = ({ dataset }) => dataset.mark || ("matched" in dataset ? "known" : "");
    const marked = (mark) => rows.filter(({ row }) => markOf(row) === mark).length;
    const found = find.value ? `${rows.filter(({ row }) => !row.hidden).length} found · ` : "";
    tools.querySelector("[data-count]").textContent = `${found}${marked("known")} known · ${marked("hidden")} hidden`;
  };
  const show = (select) => {
    const row = select.closest("tr");
    row.dataset.mark = select.value;
    row.querySelector(".badge")?.remove();
  };
  table.addEventListener("change", ({ target }) => {
    if (target.matches("select")) show(target);
    count();
  });
  document.querySelector(".matches")?.addEventListener("input", ({ target }) => {
    target.closest(".field").querySelector(".badge")?.remove();
    count();
  });
  find.addEventListener("keydown", (event) => event.key === "Enter" && event.preventDefault());
  find.addEventListener("input", () => {
    const text = find.value.trim().toLowerCase();
    for (const { row, name } of rows) row.hidden = !name.includes(text);
    tools.querySelector("[data-all]").hidden = !text;
    count();
  });
  tools.querySelector("button").addEventListener("click", () => {
    const selects = all("tbody tr:not([hidden]) select", table);
    for (const select of selects) {
      select.value = tools.querySelector("#all").value;
      show(select);
    }
    selects[0]?.dispatchEvent(new Event("input", { bubbles: true }));
    count();
  });
  tools.hidden = false;
  count();
}

// Cells from a spreadsheet go to the rows that they name, or else to the right and below, if all of them have a place.
function pasteCells(event) {
  const cell = event.target.closest("td");
  const lines = event.clipboardData.getData("text").replace(/\r?\n$/, "").split(/\r?\n/).map((line) => line.split("\t"));
  if (!cell || (lines.length === 1 && lines[0].length === 1)) return;
  event.preventDefault();
  const rows = [...cell.closest("tbody").rows].slice(cell.parentElement.sectionRowIndex);
  const folded = (text) => text.trim().toLowerCase();
  const named = new Map(all("tbody th", cell.closest("table")).map((own) => [folded(own.textContent), own.parentElement]));
  const isByName = named.size > 0 && lines.every((texts) => texts.length === 2);
  const pairs = isByName
    ? lines.filter(([name, text], place) => (place > 0 || /\d/.test(text)) && folded(name) !== "total").map(([name, text]) => [named.get(folded(name))?.querySelector("input"), text, name])
    : lines.flatMap((texts, down) => texts.map((text, across) => [rows[down]?.cells[cell.cellIndex + across]?.querySelector("input"), text]));
  const stray = pairs.find(([input]) => !input);
  if (stray) {
    event.target.setCustomValidity(isByName
      ? `The survey has no region “${stray[2]}”. Correct its name, or type it in the last row.`
      : "What you copied has more rows or columns than there are fields here.");
    event.target.reportValidity();
    setTimeout(() => event.target.setCustomValidity(""), 4000);
    return;
  }
  for (const [input, text] of pairs) input.value = text.trim();
  event.target.dispatchEvent(new Event("input", { bubbles: true }));
}

async function follow(bar) {
  const words = document.querySelector("[data-what]");
  try {
    const news = await (await fetch(bar.dataset.follows)).json();
    if (!news.running) return location.reload();
    if (words.textContent !== news.what) words.textContent = news.what;
    if (news.share === null) bar.removeAttribute("value");
    else bar.value = news.share;
    setTimeout(follow, 300, bar);
  } catch {
    bar.hidden = true;
    tellClosed();
  }
}

all("form[data-draft]").forEach(keepDraft);
all("form[data-saves-on-leaving]").forEach(saveOnLeaving);
all(".drop input").forEach(watchFile);
all("table.columns").forEach(markColumns);
all("table.entries").forEach((table) => table.addEventListener("paste", pasteCells));
all("progress[data-follows]").forEach(follow);
document.addEventListener("submit", sendOnce);
// The back button may bring a page back from memory, with figures that are out of date.
addEventListener("pageshow", (event) => event.persisted && location.reload());
// A file that misses its place would otherwise replace the page.
for (const kind of ["dragover", "drop"]) {
  addEventListener(kind, (event) => {
    if (event.dataTransfer.types.includes("Files") && !event.target.matches("input[type=file]")) event.preventDefault();
  });
}
document.querySelector("[data-first], [aria-invalid]")?.focus();

// Picks an exam up by dragging, Space or a tap, and shows where it can go. Putting it down asks for a proposal.
const dock = document.querySelector("[data-dock]");
const grid = document.getElementById("grid");
const HINT = "Choose a period. Nothing changes until you accept the proposal.";
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const part = (name) => document.querySelector(`[data-${name}]`);
const line = (words) => Object.assign(document.createElement("p"), { textContent: words });
const announce = (words) => (part("announce").textContent = words);
const examAt = (event) => event.target.closest?.("[data-exam]");
const periodAt = (event) => event.target.closest?.("[data-period]")?.dataset.period;
const targetFor = (period) => all("[data-period]", dock).find((button) => button.value === period);
const usualWords = new Map();
let held = null; // the exam's link, the request for its destinations, and a promise of their showing

function clear() {
  held?.request.abort();
  held = null;
  for (const one of all(".held, .aimed, [data-verdict]", grid)) {
    one.classList.remove("held", "aimed");
    delete one.dataset.verdict;
  }
  for (const [label, words] of usualWords) label.textContent = words;
  usualWords.clear();
  dock.hidden = true;
}

function putBack() {
  const { link } = held;
  clear();
  link.focus();
  announce("Put back. Nothing was changed.");
}

async function fetchTargets(address, signal) {
  try {
    const response = await fetch(address, { signal });
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    const refusal = page.querySelector("[data-failure]")?.textContent;
    return page.getElementById("targets") ?? line(refusal ?? "That could not be worked out. Reload the page.");
  } catch {
    return line("The server could not be reached. Try again.");
  }
}

function showVerdicts() {
  const targets = new Map(all("[data-period]", dock).map((button) => [button.value, button]));
  for (const place of all("[data-period]", grid)) {
    const target = targets.get(place.dataset.period);
    if (!target) continue;
    place.dataset.verdict = target.dataset.verdict;
    for (const label of all("[data-says]", place)) {
      usualWords.set(label, label.textContent);
      label.textContent = target.querySelector("b").textContent;
    }
  }
}

function pickUp(link, { focus, address = `${dock.dataset.dock}?${new URLSearchParams({ id: link.dataset.exam })}` }) {
  clear();
  const [code, request] = [link.querySelector("b").textContent, new AbortController()];
  for (const one of all("[data-exam]", grid)) one.classList.toggle("held", one.dataset.exam === link.dataset.exam);
  dock.querySelector("h2").textContent = `Move ${code}`;
  part("answer").replaceChildren(line("Looking at every period…"));
  part("aimed").textContent = HINT;
  // A browser gives up a drag if something covers its start at once.
  setTimeout(() => {
    dock.hidden = !held;
    if (focus && !dock.contains(document.activeElement)) dock.focus();
  });
  announce(`Picked up ${code}. Looking at every period.`);
  const shown = fetchTargets(address, request.signal).then((answer) => {
    if (request.signal.aborted) return;
    part("answer").replaceChildren(answer);
    dock.hidden = false;
    showVerdicts();
    const summary = (answer.querySelector("[data-summary]") ?? answer).textContent.replace(/\s+/g, " ").trim();
    announce(`Picked up ${code}. ${summary} Arrow keys choose a period, Enter reviews the move, Escape puts it back.`);
    if (focus) (dock.querySelector("button[data-verdict=free]") ?? offered().flat()[0])?.focus();
  });
  held = { link, request, shown };
}

function aim(period) {
  const target = targetFor(period);
  if (!target || target.matches(".aimed")) return;
  for (const one of all("[data-period]")) one.classList.toggle("aimed", one.dataset.period === period);
  part("aimed").textContent = target.title;
}

// A quick hand can drop before the verdicts have come.
async function putDown(period) {
  const mine = held;
  await mine.shown;
  if (held !== mine) return;
  aim(period);
  targetFor(period)?.click();
}

const offered = () => all("[role=group]:not([hidden])", dock).map((day) => all("button", day));

function neighbour(button, key) {
  const days = offered();
  const [buttons, day] = [days.flat(), days.findIndex((periods) => periods.includes(button))];
  const sameTime = (periods) => periods?.[days[day].indexOf(button)] ?? periods?.at(-1);
  return {
    Home: buttons[0],
    End: buttons.at(-1),
    ArrowLeft: buttons[buttons.indexOf(button) - 1],
    ArrowRight: buttons[buttons.indexOf(button) + 1],
    ArrowUp: sameTime(days[day - 1]),
    ArrowDown: sameTime(days[day + 1]),
  }[key];
}

if (dock) {
  let dragging = false;
  grid.addEventListener("dragstart", (event) => {
    if (!examAt(event)) return;
    dragging = true;
    event.dataTransfer.effectAllowed = "move";
    pickUp(examAt(event), { focus: false });
  });
  // Let go elsewhere, the exam stays picked up, so that the periods can be read at leisure.
  grid.addEventListener("dragend", () => (dragging = false));

  for (const area of [grid, dock]) {
    for (const type of ["dragenter", "dragover"]) {
      area.addEventListener(type, (event) => {
        if (!dragging || !held || periodAt(event) === undefined) return;
        aim(periodAt(event));
        if (!targetFor(periodAt(event))?.ariaDisabled) event.preventDefault();
      });
    }
    area.addEventListener("drop", (event) => {
      if (!dragging || !held) return;
      event.preventDefault();
      putDown(periodAt(event));
    });
    for (const type of ["pointerover", "focusin"]) area.addEventListener(type, (event) => held && aim(periodAt(event)));
  }

  grid.addEventListener("keydown", (event) => {
    if (event.key !== " " || !examAt(event)) return;
    event.preventDefault();
    pickUp(examAt(event), { focus: true });
  });

  // Where there is no dragging, as by touch or with a screen reader's own keys, a press picks up.
  part("picking").addEventListener("click", ({ target }) => {
    target.ariaPressed = String(grid.classList.toggle("picking"));
    announce(grid.matches(".picking") ? "Choose an exam in the grid." : "Exams open their pages again.");
  });
  grid.addEventListener("click", (event) => {
    if (!grid.matches(".picking") || !examAt(event)) return;
    event.preventDefault();
    pickUp(examAt(event), { focus: true });
  });

  dock.addEventListener("click", (event) => {
    const { target } = event;
    if (target.matches("[data-look-again]")) {
      event.preventDefault();
      pickUp(held.link, { focus: true, address: target.href });
    }
    const refused = target.closest("[aria-disabled]");
    if (refused) announce(refused.title);
    if (target.closest("[data-put-back]")) putBack();
  });
  dock.addEventListener("keydown", (event) => {
    if (periodAt(event) === undefined || event.altKey || event.metaKey || !/^(Arrow\w+|Home|End)$/.test(event.key)) return;
    event.preventDefault();
    neighbour(event.target, event.key)?.focus();
  });
  document.addEventListener("keydown", (event) => event.key === "Escape" && held && putBack());
  // Back from the proposal, the verdicts may be out of date.
  window.addEventListener("pageshow", (event) => event.persisted && clear());
}

// Makes the grid one stop for Tab, with the arrow keys moving between its links, and steps through its marks.
const STEPS = { ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowUp: [-1, 0], ArrowDown: [1, 0] };
const table = document.querySelector("[data-grid]");
const rows = [...(table?.rows ?? [])].map((row) =>
  [...row.cells].filter((cell) => !cell.matches(".day")).map((cell) => cell.querySelector("a[href]")),
);
const links = rows.flat().filter(Boolean);
let current = links[0];
for (const link of links.slice(1)) link.tabIndex = -1;

function next(link, key) {
  let row = rows.findIndex((cells) => cells.includes(link));
  let column = rows[row].indexOf(link);
  if (key === "Home") return rows[row].find(Boolean);
  if (key === "End") return rows[row].findLast(Boolean);
  const [down, across] = STEPS[key];
  do {
    row += down;
    column += across;
  } while (rows[row]?.[column] === null);
  return rows[row]?.[column];
}

table?.addEventListener("focusin", ({ target }) => {
  current.tabIndex = -1;
  current = target;
  current.tabIndex = 0;
});

table?.addEventListener("keydown", (event) => {
  if (event.altKey || event.metaKey || !(event.key in STEPS || ["Home", "End"].includes(event.key))) return;
  event.preventDefault();
  next(event.target, event.key)?.focus();
});

// In a long season, the few cells that matter can be screens away.
const marks = [...(table?.querySelectorAll(table.dataset.grid) ?? [])];
const stepper = document.querySelector("[data-next-mark]");
if (marks.length) {
  stepper.parentElement.hidden = false;
  let shown = -1;
  stepper.addEventListener("click", () => {
    marks[shown]?.classList.remove("visited");
    shown = (shown + 1) % marks.length;
    marks[shown].classList.add("visited");
    marks[shown].scrollIntoView({ block: "center", inline: "center" });
  });
}

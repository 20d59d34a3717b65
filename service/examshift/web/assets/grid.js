// Makes the grid one stop for Tab, with the arrow keys moving between its links, and steps through its marks.
const table = document.querySelector("[data-grid]");
const linksIn = (part) => [...part.querySelectorAll("a[href]")];
// Rows of cells of links. In the list, a period's exams run across, so each counts as a cell.
const isList = Boolean(table?.closest(".list"));
const rows = [...(table?.rows ?? [])].map((row) =>
  isList ? linksIn(row).map((link) => [link]) : [...row.cells].filter((cell) => !cell.matches(".day")).map(linksIn),
);
const links = rows.flat(2);
let current = links[0];
for (const link of links.slice(1)) link.tabIndex = -1;

function next(link, key) {
  const row = rows.findIndex((cells) => cells.some((cell) => cell.includes(link)));
  const column = rows[row].findIndex((cell) => cell.includes(link));
  const across = rows[row].map((cell) => cell[0]);
  const down = rows.flatMap((cells) => cells[column] ?? cells.at(-1) ?? []);
  return {
    Home: across.find(Boolean),
    End: across.findLast(Boolean),
    ArrowLeft: across.slice(0, column).findLast(Boolean),
    ArrowRight: across.slice(column + 1).find(Boolean),
    ArrowUp: down[down.indexOf(link) - 1],
    ArrowDown: down[down.indexOf(link) + 1],
  }[key];
}

table?.addEventListener("focusin", ({ target }) => {
  current.tabIndex = -1;
  current = target;
  current.tabIndex = 0;
});

table?.addEventListener("keydown", (event) => {
  if (event.altKey || event.metaKey || !/^(Arrow\w+|Home|End)$/.test(event.key)) return;
  event.preventDefault();
  next(event.target, event.key)?.focus();
});

// In a long season, the few exams that matter can be screens away.
const grid = document.getElementById("grid");
const marks = [...(grid?.querySelectorAll(grid.dataset.marks) ?? [])];
const stepper = document.querySelector("[data-next-mark]");
if (marks.length && stepper) {
  stepper.parentElement.hidden = false;
  let shown = -1;
  stepper.addEventListener("click", () => {
    marks[shown]?.classList.remove("visited");
    shown = (shown + 1) % marks.length;
    marks[shown].classList.add("visited");
    marks[shown].scrollIntoView({ block: "center", inline: "center" });
  });
}

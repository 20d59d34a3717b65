// Follows a run, and draws its best result against time, above any lower bound. The points are kept by this tab alone.
const POLL_MS = 500;
const MARGIN = { left: 64, right: 16, top: 16, bottom: 24 };
const card = document.querySelector("[data-run]");
const figure = (name) => (card.dataset[name] === undefined ? null : Number(card.dataset[name]));
const format = (value) => value.toLocaleString("en-GB");

function shape(name, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.textContent = text;
  return element;
}

// Round, whole values that span low to high.
function ticks(low, high, about) {
  const rough = Math.max(1, (high - low) / about);
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((multiple) => unit * multiple >= rough);
  const first = Math.floor(low / step);
  const last = Math.max(first + 1, Math.ceil(high / step));
  return Array.from({ length: last - first + 1 }, (_, index) => (first + index) * step);
}

function draw(points) {
  const chart = card.querySelector(".curve");
  const { width, height } = chart.getBoundingClientRect();
  const start = figure("start");
  const bounds = points.filter(([, , bound]) => bound).map(([seconds, , bound]) => [seconds, bound]);
  const values = [...[...points, ...bounds].map(([, value]) => value), ...(start === null ? [] : [start])];
  if (!values.length) {
    const words = "The curve starts with the first valid timetable";
    return chart.replaceChildren(shape("text", { x: width / 2, y: height / 2, "text-anchor": "middle" }, words));
  }
  const levels = ticks(Math.min(...values), Math.max(...values), 4);
  const limit = Math.max(figure("limit"), ...points.map(([seconds]) => seconds));
  const [left, right, top, bottom] = [MARGIN.left, width - MARGIN.right, MARGIN.top, height - MARGIN.bottom];
  const x = (seconds) => left + ((right - left) * seconds) / limit;
  const y = (value) => bottom - ((bottom - top) * (value - levels[0])) / (levels.at(-1) - levels[0]);
  const across = (value, kind) => shape("line", { class: kind, x1: left, x2: right, y1: y(value), y2: y(value) });
  const parts = levels.flatMap((value) => [
    across(value, "rule"),
    shape("text", { x: left - 8, y: y(value) + 4, "text-anchor": "end" }, format(value)),
  ]);
  for (const seconds of ticks(0, limit, 5).filter((seconds) => seconds <= limit)) {
    parts.push(shape("text", { x: x(seconds), y: height - 4, "text-anchor": "middle" }, `${seconds} s`));
  }
  if (start !== null) {
    parts.push(across(start, "before"), shape("text", { x: right, y: y(start) - 5, "text-anchor": "end" }, "Before"));
  }
  if (bounds.length) {
    const corners = bounds.map(([seconds, bound]) => [x(seconds), y(bound)]);
    parts.push(shape("polyline", { class: "bound", points: corners.join(" ") }));
  }
  if (points.length) {
    const corners = points.map(([seconds, best]) => [x(seconds), y(best)]);
    const [cx, cy] = corners.at(-1);
    parts.push(shape("polyline", { class: "best", points: corners.join(" ") }), shape("circle", { cx, cy, r: 4 }));
  }
  chart.replaceChildren(...parts);
}

function show(name, words) {
  const element = card.querySelector(`[data-shows=${name}]`);
  if (element.textContent !== words) element.textContent = words;
}

async function follow(points) {
  try {
    const response = await fetch(card.dataset.run);
    if (response.redirected) return location.reload(); // signed out
    const { active, activity, seconds, fraction, best, lower_bound: bound } = await response.json();
    if (!active) return location.reload();
    show("activity", activity);
    show("seconds", String(Math.round(seconds)));
    card.querySelector("progress").value = fraction;
    if (bound && card.querySelector("[data-shows=bound]")) show("bound", format(bound));
    if (best !== null && seconds !== points.at(-1)?.[0]) {
      if (seconds < points.at(-1)?.[0]) points.length = 0; // another worker has started it again
      points.push([seconds, best, bound]);
      sessionStorage.setItem(card.dataset.run, JSON.stringify(points));
      show("best", format(best));
      draw(points);
    }
  } catch {
    show("activity", "The server cannot be reached. Trying again");
  }
  setTimeout(follow, POLL_MS, points);
}

if (card) {
  const points = JSON.parse(sessionStorage.getItem(card.dataset.run) ?? "[]");
  if (card.dataset.active) follow(points);
  else if (figure("best") !== null) points.push([figure("seconds"), figure("best"), figure("bound")]);
  new ResizeObserver(() => draw(points)).observe(card);
}

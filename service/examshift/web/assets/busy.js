// Says what is under way, and holds back a second submission meanwhile.
const PATIENCE_MS = 12000;
const banner = document.getElementById("busy");
let timer;

export const isBusy = () => Boolean(banner?.textContent);

export function showBusy(words) {
  if (!banner || !words) return;
  banner.textContent = `${words}…`;
  timer = setTimeout(() => {
    banner.textContent = `${words}… The first use after installing can take a minute.`;
  }, PATIENCE_MS);
}

export function clearBusy() {
  clearTimeout(timer);
  banner?.replaceChildren();
}

document.addEventListener("submit", (event) => {
  if (event.defaultPrevented) return;
  if (isBusy()) event.preventDefault();
  else showBusy(event.submitter?.dataset.busy);
});

document.addEventListener("click", (event) => {
  const opensElsewhere = event.ctrlKey || event.metaKey || event.shiftKey;
  if (!opensElsewhere) showBusy(event.target.closest("a[data-busy]")?.dataset.busy);
});

// Escape stops the browser loading, and Back brings this page out of its cache.
document.addEventListener("keydown", (event) => event.key === "Escape" && clearBusy());
window.addEventListener("pageshow", (event) => event.persisted && clearBusy());

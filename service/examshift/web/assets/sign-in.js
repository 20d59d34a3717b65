// A sign-in link carries its token after the #. It never replaces a session without a click.
const form = document.querySelector("[data-sign-in]");

function takeToken() {
  if (!form || location.hash.length < 2) return;
  form.elements.token.value = decodeURIComponent(location.hash.slice(1));
  history.replaceState(null, "", location.pathname + location.search);
  if (form.dataset.signIn === "at-once") form.submit();
}

takeToken();
window.addEventListener("hashchange", takeToken); // the link was pasted over this very page

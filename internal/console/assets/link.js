// Posts the secret in a link's fragment, and keeps it out of the browser's history.

function send() {
  // A page that is loaded ahead of time, or unseen, may never be opened.
  if (document.hidden || document.prerendering) return;
  removeEventListener("visibilitychange", send);
  const form = document.getElementById("link");
  form.elements.secret.value = location.hash.slice(1);
  history.replaceState(null, "", location.pathname + location.search);
  form.submit();
}

addEventListener("visibilitychange", send);
send();

// Every page works without this. It gives times in the reader's zone, and keeps each
// element that has data-live and an id up to date.

const refreshEvery = 2000;
const local = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "medium" });

function localize(root) {
  for (const time of root.querySelectorAll("time[datetime]:not([data-as-is])")) {
    time.title = time.textContent;
    time.textContent = local.format(new Date(time.dateTime));
  }
}

const live = (root) => [...root.querySelectorAll("[data-live][id]")];
const sent = new Map(live(document).map((element) => [element.id, element.outerHTML]));

// Replacing what someone is typing in, selecting or has unfolded would take it from them.
function inUse(element) {
  const selection = getSelection();
  return element.querySelector(":is(input, textarea, select):focus, :focus-visible, details[open]") !== null ||
    (!selection.isCollapsed && element.contains(selection.anchorNode));
}

async function refresh() {
  // A page that costs much to make names, in data-live, an address that gives only those elements.
  const answer = await fetch(live(document)[0].dataset.live || location.href, { redirect: "manual" });
  if (!answer.ok) {
    // A sign-in or a role has ended, and what the page shows must go too.
    if (answer.type === "opaqueredirect" || answer.status === 403) location.reload();
    return;
  }
  const fresh = new DOMParser().parseFromString(await answer.text(), "text/html");
  for (const element of live(document)) {
    const next = fresh.getElementById(element.id);
    if (next === null || next.outerHTML === sent.get(element.id) || inUse(element)) continue;
    sent.set(element.id, next.outerHTML);
    localize(next);
    element.replaceWith(next);
  }
}

async function keepLive() {
  if (!document.hidden) await refresh().catch(() => {});
  if (live(document).length > 0) setTimeout(keepLive, refreshEvery);
}

localize(document);
if (sent.size > 0) setTimeout(keepLive, refreshEvery);

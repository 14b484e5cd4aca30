// Subscribes this browser to pushes, and says whether it is.

const form = document.getElementById("this-device");
const problem = form.querySelector(".problem");
const key = Uint8Array.from(atob(form.elements.key.value.replaceAll("-", "+").replaceAll("_", "/")), (c) => c.charCodeAt(0));

function show(state) {
  for (const part of form.querySelectorAll("[data-state]")) part.hidden = part.dataset.state !== state;
}

function complain(error) {
  problem.textContent = `The browser could not subscribe: ${error.message}`;
  problem.hidden = false;
}

// The server names a device in the same way, and never gives its address back.
async function rowOf(subscription) {
  const digest = new Uint8Array(await crypto.subtle.digest("SHA-256", new TextEncoder().encode(subscription.endpoint)));
  return document.getElementById("dev_" + Array.from(digest.slice(0, 16), (byte) => byte.toString(16).padStart(2, "0")).join(""));
}

const isOurs = (subscription) => new Uint8Array(subscription.options.applicationServerKey).join() === key.join();

async function subscribe(pushManager) {
  // Safari asks only straight from a tap, so nothing is awaited before.
  const permission = await Notification.requestPermission();
  if (permission !== "granted") return show(permission === "denied" ? "blocked" : "off");
  // One that behalf does not list may have ended, or be another person's.
  await (await pushManager.getSubscription())?.unsubscribe();
  const { endpoint, keys } = (await pushManager.subscribe({ userVisibleOnly: true, applicationServerKey: key })).toJSON();
  for (const [name, value] of Object.entries({ endpoint, p256dh: keys.p256dh, auth: keys.auth })) {
    form.elements[name].value = name === "endpoint" ? value : value.replaceAll("=", "");
  }
  form.submit();
}

async function start() {
  await navigator.serviceWorker.register("/console/worker.js");
  const { pushManager } = await navigator.serviceWorker.ready;
  const button = form.querySelector("button");
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    problem.hidden = button.disabled = true;
    subscribe(pushManager).catch(complain).finally(() => (button.disabled = false));
  });
  if (Notification.permission === "denied") return show("blocked");
  const subscription = await pushManager.getSubscription();
  const row = subscription && isOurs(subscription) && (await rowOf(subscription));
  if (row) row.querySelector(".status").hidden = false;
  show(row ? "on" : "off");
}

if ("serviceWorker" in navigator && "PushManager" in window && "Notification" in window) {
  start().catch(complain);
} else {
  show("unsupported");
  form.querySelector("details").open = true;
}

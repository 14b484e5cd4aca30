// The console's service worker shows pushes. It handles no request and caches nothing, so
// that no page outlives a sign-in.

const inbox = "/console/approvals";

// A tap leads into the console, whatever a message says.
function address(path) {
  const url = new URL(path ?? inbox, location.origin);
  return url.origin === location.origin && url.pathname.startsWith("/console/") ? url.href : location.origin + inbox;
}

function read(data) {
  try {
    const { title, body, path } = data.json();
    return { title, body, url: address(path) };
  } catch {
    // Browsers end a subscription whose pushes show nothing.
    return { title: "behalf", body: "A request may be waiting for you.", url: address() };
  }
}

addEventListener("install", () => skipWaiting());

addEventListener("push", (event) => {
  const { title, body, url } = read(event.data);
  event.waitUntil(registration.showNotification(title, {
    // A reminder takes the place of its request, and sounds again.
    body, tag: url, renotify: true, requireInteraction: true, data: { url },
    icon: "/console/assets/icon-192.png", badge: "/console/assets/badge-96.png",
  }));
});

addEventListener("notificationclick", (event) => {
  event.notification.close();
  event.waitUntil(clients.openWindow(event.notification.data.url));
});

package tests

import (
	"fmt"
	"net/http"
	"testing"
	"time"

	devbrowser "github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/cdp"
	devpage "github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/serviceworker"
	"github.com/chromedp/chromedp"
)

// Chromium subscribes only at Google, so its push manager hands out the stand-in's subscription.
const standInPushManager = `
PushManager.prototype.getSubscription = async () => localStorage.serverKey ? {
	endpoint: %q,
	options: {applicationServerKey: Uint8Array.from(JSON.parse(localStorage.serverKey)).buffer},
	toJSON() { return {endpoint: this.endpoint, keys: {p256dh: %q, auth: %q}}; },
	unsubscribe: async () => delete localStorage.serverKey,
} : null;
PushManager.prototype.subscribe = async function ({userVisibleOnly, applicationServerKey}) {
	await crypto.subtle.importKey("raw", applicationServerKey, {name: "ECDSA", namedCurve: "P-256"}, false, ["verify"]);
	if (!userVisibleOnly || !navigator.userActivation.isActive) throw new Error("it takes a tap, and visible messages");
	localStorage.serverKey = JSON.stringify([...applicationServerKey]);
	return this.getSubscription();
};`

func (b *tab) setNotifications(setting devbrowser.PermissionSetting) *tab {
	b.t.Helper()
	_, err := chromedp.CallBrowser(b.ctx, devbrowser.SetPermission, devbrowser.SetPermissionParams{
		Permission: &devbrowser.PermissionDescriptor{Name: "notifications"}, Setting: setting, Origin: b.url,
	})
	check(b.t, err)
	return b
}

// showPush hands the service worker a payload, as the browser would once it has decrypted it.
func (b *tab) showPush(payload, title string) (shown notice) {
	b.t.Helper()
	ids := make(chan serviceworker.RegistrationID, 100)
	check(b.t, chromedp.Listen(b.ctx, func(event any) {
		if updated, ok := event.(*serviceworker.EventWorkerRegistrationUpdated); ok && len(updated.Registrations) > 0 {
			ids <- updated.Registrations[0].RegistrationID
		}
	}))
	devtools(b, serviceworker.Enable, cdp.Empty{})
	defer devtools(b, serviceworker.Disable, cdp.Empty{})
	message := serviceworker.DeliverPushMessageParams{Origin: b.url, RegistrationID: receive(b.t, "the registration", ids), Data: payload}
	var delivered time.Time
	eventually(b.t, "a notification says "+title, func() bool {
		// Chromium forgets a notification that is asked about while it is on its way to the screen.
		if time.Since(delivered) > 2*time.Second {
			devtools(b, serviceworker.DeliverPushMessage, message)
			delivered = time.Now()
			return false
		}
		for _, shown = range evaluate[[]notice](b, `navigator.serviceWorker.ready.then(r => r.getNotifications()).then(all => all.map(n => ({Title: n.title, Body: n.body, Link: n.data.url})))`) {
			if shown.Title == title {
				return true
			}
		}
		return false
	})
	return shown
}

func TestTheConsoleInstallsAndShowsAPushInChromium(t *testing.T) {
	w := newWorld(t).withIdentity()
	phone, old := newSubscriber(t), newSubscriber(t)
	old.refuses(http.StatusForbidden)
	w.withPush("1m", []string{
		ntfyChannel("oncall", newNtfy(t), "groups: [oncall]"), slackChannel("security", newSlack(t).refuses(http.StatusGone), "people: [omar, pia]"), slackChannel("everything", newSlack(t), ""),
	}, phone, old).start()
	b := w.tab("omar")
	devtools(b, devpage.AddScriptToEvaluateOnNewDocument, devpage.AddScriptToEvaluateOnNewDocumentParams{
		Source: fmt.Sprintf(standInPushManager, phone.url, base64URL.EncodeToString(phone.key.PublicKey().Bytes()), base64URL.EncodeToString(phone.auth)),
	})
	b.setNotifications(devbrowser.PermissionSettingDenied).open(notifications).shows("blocks notifications")
	b.setNotifications(devbrowser.PermissionSettingGranted).open(notifications).shows("Notifications are off here", "No devices yet").inspect("notifications-empty")
	same(t, "what keeps the page from being installed", devtools(b, devpage.GetInstallabilityErrors, cdp.Empty{}).InstallabilityErrors, nil)
	same(t, "the worker's scope", evaluate[string](b, `navigator.serviceWorker.ready.then(r => r.scope)`), w.URL+"/console/")

	phone.serverKey.Store(evaluate[string](b, `document.querySelector("[name=key]").value`))
	b.follow("Turn on for this device").shows("Notifications are on here", "Chrome on Linux this device").follow("Send a test").shows("has taken the test")
	phone.hears("A test from behalf", notifications)

	newBrowser(t, w.URL).signIn("omar").subscribe(old).is(http.StatusOK)
	_, asked := w.awaitApproval()
	sent := phone.next()
	same(t, "the notification", b.showPush(sent.Raw, quarantining), notice{Title: quarantining, Body: sent.Body, Link: w.URL + "/console/approvals/" + asked.ID})
	same(t, "a notification that would lead away", b.showPush(`{"title":"<b>odd</b>","body":"","path":"//other.invalid/console/"}`, "<b>odd</b>").Link, w.URL+"/console/approvals")
	b.showPush("not JSON", "behalf")
	same(t, "the worker's caches", evaluate[[]string](b, `caches.keys()`), nil)

	b.open(notifications).shows("this device", "403 Forbidden", "410 Gone").click("On an iPhone").shows("Add to Home Screen").inspect("notifications")
	b.follow("Remove").shows("The device was removed", "Notifications are off here").lacks(phone.id())
}

func TestWebPushIsOffUntilTheSettingsTurnItOn(t *testing.T) {
	w := newWorld(t).start()
	w.tab("ana").open(notifications).shows("Notifications in browsers are off", "No channel is for you").lacks("Turn on").inspect("notifications-off")
}

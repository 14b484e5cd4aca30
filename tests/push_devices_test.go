package tests

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"testing"
)

func TestDevicesAreTheirOwnersAndOutliveAKeysRotation(t *testing.T) {
	const newKey = "YW5vdGhlciBrZXkgb2YgdGhpcnR5LXR3byBieXRlcy4="
	w := newWorld(t).withIdentity().set(fmt.Sprintf("encryption_keys: [%q]", encryptionKey))
	phone, unlisted, slack := newSubscriber(t), newSubscriber(t), newSlack(t)
	w.withPush("1m", []string{slackChannel("team", slack, "groups: [oncall]")}, phone).start()
	omar, ana, root := w.browser("omar"), w.browser("ana"), w.browser("root")

	mentions(t, omar.subscribe(unlisted).is(http.StatusForbidden).body, "push.web.services")
	omar.subscribe(phone, "endpoint", phone.url+strings.Repeat("x", 2048)).is(http.StatusRequestEntityTooLarge)
	for _, field := range []string{"p256dh", "auth", "key"} {
		omar.subscribe(phone, field, "AAAA").is(http.StatusBadRequest)
	}
	for i := range 10 {
		ana.subscribe(phone, "endpoint", phone.url+strconv.Itoa(i)).is(http.StatusOK)
	}
	mentions(t, ana.subscribe(phone).is(http.StatusConflict).body, "10 devices")

	// A browser is the device of whoever turned it on last.
	root.subscribe(phone).is(http.StatusOK)
	omar.subscribe(phone).is(http.StatusOK)
	for _, other := range []browser{ana, root} {
		other.notifications("test", "id", phone.id()).is(http.StatusNotFound)
		other.notifications("remove", "id", phone.id()).is(http.StatusNotFound)
	}
	omar.notifications("test", "id", "channel:team").is(http.StatusForbidden)
	root.notifications("test", "id", "channel:team").is(http.StatusOK)
	slack.hears("A test from behalf", notifications)
	same(t, "who sees the channel", []bool{strings.Contains(omar.open(notifications).body, "oncall"), strings.Contains(ana.open(notifications).body, "oncall")}, []bool{true, false})
	same(t, "a secret on the page", strings.Contains(root.open(notifications).body+omar.open(notifications).body, "s3cret"), false)

	w.stop().set(fmt.Sprintf("encryption_keys: [%q, %q]", newKey, encryptionKey)).start().behalf("keys", "rotate")
	omar = w.stop().set(fmt.Sprintf("encryption_keys: [%q]", newKey)).start().browser("omar")
	same(t, "the VAPID key", any(hiddenField(omar.open(notifications), "key")), phone.serverKey.Load())
	for range 10 {
		omar.notifications("test", "id", phone.id()).is(http.StatusOK)
		phone.hears("A test from behalf", notifications)
	}
	omar.notifications("test", "id", phone.id()).is(http.StatusTooManyRequests)
	omar.notifications("remove", "id", phone.id()).is(http.StatusOK)
	same(t, "the devices added and removed", []int{len(w.outsideEvents("DEVICE_ADDED")), len(w.outsideEvents("DEVICE_REMOVED"))}, []int{12, 2})
	same(t, "the requests to a service that is not allowed", unlisted.tries.Load(), 0)
	w.keepsPushSecrets()
}

package console

import (
	"net/http"

	"github.com/behalf/behalf/internal/page"
	"github.com/behalf/behalf/internal/push"
)

const notificationsPath = "/console/notifications"

// notificationChanges say what has just been done.
var notificationChanges = map[string]string{
	"added":   "Notifications are on for this device. Send a test to see one.",
	"removed": "The device was removed.",
	"tested":  "The service has taken the test. It should arrive in a few seconds.",
}

func (c *Console) pushRoutes() routes {
	return routes{
		"GET " + notificationsPath: func(v *page.Visit) error { return c.showNotifications(v, http.StatusOK, "") },
		"POST " + notificationsPath + "/add": c.changeNotifications("added", func(v *page.Visit) error {
			return c.api.Push.AddDevice(v.Ctx, v.Actor, push.Subscription{
				Endpoint: v.Form.Get("endpoint"), P256DH: v.Form.Get("p256dh"), Auth: v.Form.Get("auth"), PushKey: v.Form.Get("key"), UserAgent: v.R.UserAgent(),
			})
		}),
		"POST " + notificationsPath + "/remove": c.changeNotifications("removed", func(v *page.Visit) error {
			return c.api.Push.RemoveDevice(v.Ctx, v.Actor, v.Form.Get("id"))
		}),
		"POST " + notificationsPath + "/test": c.changeNotifications("tested", func(v *page.Visit) error {
			return c.api.Push.Test(v.Ctx, v.Actor, v.Form.Get("id"))
		}),
	}
}

func (c *Console) changeNotifications(done string, change func(*page.Visit) error) func(*page.Visit) error {
	return func(v *page.Visit) error {
		if err := change(v); err != nil {
			status, problem := v.Explain(err)
			return c.showNotifications(v, status, problem)
		}
		return v.Redirect(notificationsPath + "?done=" + done)
	}
}

func (c *Console) showNotifications(v *page.Visit, status int, problem string) error {
	overview, err := c.api.Push.Overview(v.Ctx, v.Actor)
	if err != nil {
		return err
	}
	return v.Show(status, pages(), "notifications", struct {
		push.Overview
		Done, Problem string
	}{overview, notificationChanges[v.Form.Get("done")], problem})
}

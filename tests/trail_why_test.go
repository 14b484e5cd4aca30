package tests

import (
	"net/http"
	"strings"
	"testing"
)

func TestWhyLeadsFromACallThroughItsPasskeyToAPerson(t *testing.T) {
	w := newWorld(t).withIdentity().set("trail: {mask: {net__quarantine: [login.password], '*': [Token]}}").start()
	b := w.passkeyTab("omar")
	approved := func(arguments string) event {
		k, asked := w.taskAsks("quarantine", arguments)
		b.open(pageOf(asked)).lacks("[masked]").follow("Approve with passkey").shows("Approved by omar")
		w.goesOn(arguments)
		return k.events("CALL_FINISHED")[0]
	}

	plain := approved(victim)
	told := w.behalf("trail", "why", plain.ID)
	mentions(t, told, "event       done net__quarantine", "capability  "+plain.CapabilityID, "launch      launch #1", plain.TokenID, "agent       started "+plain.Task,
		"approved net__quarantine, by omar", "passkey     holds: omar signed this decision on exactly these arguments",
		"delegation  delegated ana lets triage use", plain.Delegation, "act         triage", "person      ana")
	mentions(t, w.refused("trail", "why", "evt_none"), "no event")

	const secret = `{"host":"10.0.0.9","login":[{"password":"hunter2-s3cret"}],"token":"t0ken-s3cret"}`
	masked := approved(secret)
	w.tool.ran("quarantine "+victim, "quarantine "+secret)
	mentions(t, w.behalf("trail", "why", masked.ID), "passkey     holds: omar signed this decision on the call's digest")
	_, l := w.begin()
	l.call("unlisted", `{"token":"t0ken-s3cret"}`).is(http.StatusOK)
	all := w.export("all")
	w.behalf(all.verifying()...)
	record := strings.Join(all.events(), "\n")
	mentions(t, record, `"arguments":{"host":"10.0.0.9","login":[{"password":"[masked]"}],"token":"[masked]"}`, `"masked":["Token","login.password"]`)
	lacks(t, "the trail", record, "s3cret")

	if !*allReal {
		w.inStore(`UPDATE events SET body = CAST(replace(body, '10.0.0.7', '10.0.0.8') AS BLOB) WHERE type = 'APPROVAL_REQUESTED'`)
		result := w.exec("", behalfBinary, "trail", "why", plain.ID)
		mentions(t, result.stdout, "DOES NOT HOLD: the request's arguments")
		same(t, "the exit status", result.status, 1)
	}
}

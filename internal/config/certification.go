package config

import "time"

// Certification says when owners must vouch for their agents again. The zero value is off.
type Certification struct {
	// Every is how long a certification lasts: 180d by default.
	Every time.Duration
	// Unused is how long a scope can go unused before its owner is asked about it: 60d by default.
	Unused time.Duration
	// Within is how long an owner has to answer, after which the agent is suspended: 14d by default.
	Within time.Duration
	// Fallback is the group that decides for an owner who has left, or is not named.
	Fallback string
}

// On reports whether the settings ask for certification.
func (c Certification) On() bool { return c.Every > 0 }

func (l *loader) readCertification(v value) Certification {
	if !v.given() {
		return Certification{}
	}
	f := v.fields("every", "unused", "within", "fallback")
	c := Certification{
		Every:  f.get("every").duration(180*day, time.Second, 1100*day),
		Unused: f.get("unused").duration(60*day, time.Second, 1100*day),
		Within: f.get("within").duration(14*day, time.Second, 90*day),
	}
	c.Fallback = l.useGroup(f.require("fallback", "GROUP"))
	return c
}

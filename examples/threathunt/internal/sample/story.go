package sample

import (
	"fmt"
	"time"
)

const (
	length         = 48 * time.Hour
	ordinaryVisits = 15_000
)

var (
	publicSites   = []string{"mail", "docs", "chat", "git", "packages", "news", "maps", "video"}
	internalSites = []string{"wiki", "build", "db", "metrics"}
)

func (n *network) ordinaryTraffic() {
	for range ordinaryVisits {
		at, host := n.between(0, length), n.hosts[n.random.IntN(len(n.hosts))]
		switch roll := n.random.IntN(10); {
		case roll < 2:
			// A CDN gives another public address each time.
			n.visit(at, host, "assets.cdn.example", fmt.Sprintf("198.51.100.%d", 1+n.random.IntN(250)), 443)
		case roll < 4:
			site := n.random.IntN(len(internalSites))
			n.visit(at, host, internalSites[site]+".corp.example", fmt.Sprintf("10.0.9.%d", 10+site), 443)
		case roll < 5:
			// An ad blocker answers this one the same way each time.
			n.lookUp(at, host, "banners.adnet.example", "0.0.0.0")
		default:
			site := n.random.IntN(len(publicSites))
			n.visit(at, host, publicSites[site]+".example", fmt.Sprintf("192.0.2.%d", 10+site), 443)
		}
	}
}

func (n *network) lookAlikes() {
	// Split horizon: two hosts see one name differently.
	at := n.between(3*time.Hour, 8*time.Hour)
	n.visit(at, n.hosts[2], "portal.corp.example", "192.0.2.80", 443)
	n.visit(at+5*time.Second, n.hosts[3], "portal.corp.example", "10.0.9.80", 443)

	// A laptop leaves the VPN: internal first, then public.
	at = n.between(16*time.Hour, 19*time.Hour)
	n.visit(at, n.hosts[4], "sso.corp.example", "10.0.9.81", 443)
	n.visit(at+20*time.Second, n.hosts[4], "sso.corp.example", "192.0.2.81", 443)

	// A service moves inside overnight.
	at = n.between(20*time.Hour, 22*time.Hour)
	n.visit(at, n.hosts[5], "billing.corp.example", "192.0.2.82", 443)
	n.visit(at+9*time.Hour, n.hosts[5], "billing.corp.example", "10.0.9.82", 443)

	// An ad blocker is switched on. The feed's pixel.example is another domain.
	at = n.between(24*time.Hour, 27*time.Hour)
	n.visit(at, n.hosts[6], "t.adpixel.example", "192.0.2.99", 443)
	n.lookUp(at+90*time.Second, n.hosts[6], "t.adpixel.example", "0.0.0.0")
}

func (n *network) attacks() (victims []string) {
	// A known domain turns a browser on an internal admin page, again and again.
	at := n.between(13*time.Hour, 15*time.Hour)
	for range 3 {
		n.visit(at, n.hosts[0], "win.prize-draw.test", "203.0.113.66", 8080)
		n.visit(at+n.between(3*time.Second, 9*time.Second), n.hosts[0], "win.prize-draw.test", "10.0.9.11", 8080)
		at += 15 * time.Minute
	}

	// No feed knows this one. It aims at the metadata service, across the turn of an hour.
	at = 37*time.Hour - n.between(10*time.Second, 30*time.Second)
	n.visit(at, n.hosts[1], "img.link-preview.test", "203.0.113.200", 80)
	n.lookUp(at+61*time.Second, n.hosts[1], "img.link-preview.test", "169.254.169.254")
	return []string{n.hosts[0], n.hosts[1]}
}

func (n *network) between(from, to time.Duration) time.Duration {
	return (from + time.Duration(n.random.Int64N(int64(to-from)))).Truncate(time.Second)
}

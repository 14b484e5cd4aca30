package policy_test

import (
	"context"
	"fmt"
	"strconv"
	"testing"
	"time"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/policy"
)

func replayOf(t testing.TB, inForce, proposed string) *policy.Replay {
	t.Helper()
	texts := load(t, files{"own.rego": header + inForce}.save(t)).Texts(&config.Config{})
	replay, err := policy.NewReplay(t.Context(), texts, policy.Proposal{Folder: files{"own.rego": header + proposed}.save(t)})
	if err != nil {
		t.Fatal(err)
	}
	return replay
}

func hearing(call, arguments string) policy.Hearing {
	return policy.Hearing{Matter: policy.Matter{Call: call}, Questions: []policy.Input{allowed(arguments)}}
}

func hear(t testing.TB, replay *policy.Replay, h policy.Hearing) *policy.Change {
	t.Helper()
	change, err := replay.Hear(t.Context(), h)
	if err != nil {
		t.Fatal(err)
	}
	return change
}

func TestAReplayedRuleSeesTheCallsTime(t *testing.T) {
	t.Parallel()
	replay := replayOf(t, "", `deny contains "not at night" if time.clock(time.now_ns())[0] >= 22`)
	for hour := range 24 {
		h := hearing(strconv.Itoa(hour), `{}`)
		h.Time = time.Date(2020, 1, 1, hour, 0, 0, 0, time.UTC)
		if change := hear(t, replay, h); (change != nil) != (hour >= 22) {
			t.Errorf("at %d o'clock: %+v", hour, change)
		}
	}
}

func TestChanceIsNotBlamedOnAProposal(t *testing.T) {
	t.Parallel()
	const toss = `deny contains "tails" if rand.intn("coin", 2) == 0`
	replay := replayOf(t, toss, toss+"\n# The same.")
	for call := range 40 {
		if change := hear(t, replay, hearing(strconv.Itoa(call), `{}`)); change != nil {
			t.Fatalf("got %+v", change)
		}
	}
}

func TestACallIsJudgedUnlessARuleCouldReadWhatIsMasked(t *testing.T) {
	t.Parallel()
	for condition, reads := range map[string]bool{
		`input.call.arguments.login.password == "x"`:                          true,
		`not input.call.arguments.login.Password`:                             true,
		`input.call.arguments.login[_] == "x"`:                                true,
		`input.call.arguments.login.password[0] == "x"`:                       true,
		`{ all := input.call; all.arguments.login.password == "x" }`:          true,
		`contains(json.marshal(input), "x")`:                                  true,
		`every name in ["password"] { input.call.arguments.login[name] > 1 }`: true,
		"helper == 1\nhelper := input.call.arguments.login.password":          true,
		`input.call.arguments.login.name == "x"`:                              false,
		`input.call.arguments.login.passwords == "x"`:                         false,
		`{ input.call.tool == "other"; input.call.arguments.login.password }`: false,
	} {
		replay, h := replayOf(t, "", `deny contains "no" if `+condition), hearing("call", `{"login":{"name":"ana","password":"[masked]"}}`)
		h.Hidden, h.Gap = []string{"call.arguments.login.password"}, policy.Masked
		if change := hear(t, replay, h); change != nil || (replay.Unjudged[policy.Masked] == 1) != reads || (replay.Judged == 1) == reads {
			t.Errorf("%s: got %+v and %+v", condition, change, replay.Tally)
		}
	}
}

func TestAReplayOwnsUpToTables(t *testing.T) {
	t.Parallel()
	texts := load(t, "").Texts(&config.Config{})
	for rego, want := range map[string]int{spare: 0, "package behalf.lake\n\ndeny contains \"no\"": 1} {
		replay, err := policy.NewReplay(t.Context(), texts, policy.Proposal{Folder: files{"own.rego": rego}.save(t)})
		if err != nil {
			t.Fatal(err)
		}
		h := hearing("call", `{}`)
		h.Tables = true
		if hear(t, replay, h); replay.Unjudged[policy.OnTables] != want {
			t.Errorf("%q: got %+v", rego, replay.Tally)
		}
	}
}

func shadowed(t testing.TB, rego string) *policy.Engine {
	engine := load(t, "")
	engine.CastShadow(t.Context(), &config.Config{ShadowPolicies: files{"own.rego": rego}.save(t)})
	return engine
}

func TestAShadowThatIsStuckDropsWhatDoesNotFit(t *testing.T) {
	t.Parallel()
	engine := shadowed(t, spare)
	shadow, told := engine.Shadow(), make(chan policy.Change, 10)
	offer := func(size int, call string) {
		shadow.Offer(size, func(context.Context) (policy.Hearing, error) { return hearing(call, spared), nil })
	}
	offer(40<<20, "large")
	offer(40<<20, "too large")
	for range 4096 {
		offer(1, "repeated")
	}
	if status := shadow.Status(); status.Dropped != 2 || status.Waiting != 4096 || deny(t, engine, allowed(spared)) != "" {
		t.Fatalf("got %+v", status)
	}

	go shadow.Run(t.Context(), func(_ policy.Hearing, change policy.Change) { told <- change })
	got := []string{(<-told).Call, (<-told).Call}
	offer(40<<20, "last")
	if got = append(got, (<-told).Call); fmt.Sprint(got) != "[large repeated last]" {
		t.Errorf("it told of %v", got)
	}
}

// BenchmarkReplay times one call on both sides, each with a rule of its own.
func BenchmarkReplay(b *testing.B) {
	const rule = `deny contains "no" if input.call.arguments.host == `
	replay, calls := replayOf(b, rule+`"a"`, rule+`"b"`), 0
	for b.Loop() {
		calls++
		hear(b, replay, hearing(strconv.Itoa(calls), spared))
	}
}

// BenchmarkShadowOffer times all that a shadow adds to a call's path.
func BenchmarkShadowOffer(b *testing.B) {
	shadow, h := shadowed(b, spare).Shadow(), hearing("call", spared)
	go shadow.Run(b.Context(), func(policy.Hearing, policy.Change) {})
	for b.Loop() {
		shadow.Offer(1, func(context.Context) (policy.Hearing, error) { return h, nil })
	}
}

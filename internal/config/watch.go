package config

// Watch says how agents are held to their baselines.
type Watch struct {
	// Learn is how many of an agent's tasks must end before any is judged: 50 by default.
	Learn int
	// Rare makes a new tool or host a deviation once fewer than one in so many tasks bring one:
	// 1000 by default. A lower number finds misuse sooner, and flags more ordinary tasks.
	Rare int
}

// DefaultWatch is for settings that say nothing.
var DefaultWatch = Watch{Learn: 50, Rare: 1000}

func readWatch(v value) Watch {
	const most = 1_000_000
	f := v.fields("learn", "rare")
	return Watch{Learn: f.get("learn").count(DefaultWatch.Learn, most), Rare: f.get("rare").count(DefaultWatch.Rare, most)}
}

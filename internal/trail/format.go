package trail

import "io/fs"

// Formats returns the newest versions that this behalf reads: of an event, and of each store's tables.
func Formats() (event, sqlite, clickHouse int) {
	embedded, _ := fs.Glob(migrations, "migrations/*.sql")
	outside, _ := fs.Glob(migrations, clickHouseMigrations+"/*.sql")
	return formatVersion, len(embedded), len(outside)
}

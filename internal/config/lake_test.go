package config_test

import "testing"

// withLake puts the settings on line 3, and withGrant a grant on line 5.
func withLake(settings string) string { return "lake:\n  warehouse: tables\n  " + settings + "\n" }

func withGrant(grant string) string { return withLake("grants:\n    read:\n      - {" + grant + "}") }

func TestMistakesInTheLake(t *testing.T) {
	engine := func(settings string) string { return withLake("engine: {password: p, " + settings + "}") }
	checkMistakes(t, []mistake{
		{"no warehouse", "people:\nlake:\n  audit: {years: 1}\n", "2: lake has no warehouse; add warehouse: s3://BUCKET/PREFIX, gs://BUCKET/PREFIX or a folder"},
		{"unknown store", "lake:\n  warehouse: abfs://a/b\n", `2: "abfs://a/b" is not a warehouse; write s3://BUCKET/PREFIX or gs://BUCKET/PREFIX in ASCII, or a folder`},
		{"dots in the warehouse", "lake:\n  warehouse: s3://lake/../b\n", `2: "s3://lake/../b" is not a warehouse; write s3://BUCKET/PREFIX or gs://BUCKET/PREFIX in ASCII, or a folder`},
		{"pattern in the folder", "lake:\n  warehouse: a*\n", "2: the path of lake.warehouse has one of % ? # * { }, which Iceberg's readers take in different ways; choose another folder"},
		{"no s3", "lake:\n  warehouse: s3://lake/wh\n", "1: lake has no s3; add s3: {region: us-east-1}"},
		{"no gcs", "lake:\n  warehouse: gs://lake/wh\n", "1: lake has no gcs; add gcs: {service_account: NAME@PROJECT.iam.gserviceaccount.com}"},
		{"role", withLake("s3: {region: r, role: lake}"), `3: "lake" is not a role; write arn:aws:iam::ACCOUNT:role/NAME`},
		{"half a key", withLake("s3: {region: r, access_key_id: a}"), `3: lake.s3 has no secret_access_key; add secret_access_key: "${NAME}"`},
		{"catalog in clear", withLake("catalog: {url: http://catalog.example, token: t}"), "3: secrets would travel to lake.catalog.url in clear; write https://HOST/PATH"},
		{"two ways in", withLake("catalog: {url: https://a, token: t, client_id: i, client_secret: s, token_url: https://a}"), "3: lake.catalog has token and client_id; keep one"},
		{"reader", engine("url: https://u:p@a, readers: [default]"), `3: "default" must begin with behalf_, since the database of that name is dropped for each query`},
		{"no reader", engine("url: https://u:p@a, readers: []"), "3: lake.engine.readers is empty; list a user for each query that may run at once"},
		{"no user", engine("url: https://a, readers: [behalf_1]"), "3: lake.engine.url needs the user who makes views; write https://USER:PASSWORD@HOST:8443"},
		{"rows", engine("url: https://u:p@a, readers: [behalf_1], rows: 100001"), `3: lake.engine.rows cannot be "100001"; write a whole number from 1 to 100000`},
		{"years", withLake("audit: {years: 8}"), `3: lake.audit.years cannot be "8"; write a whole number from 1 to 7`},
		{"table and namespace", withGrant("table: a.b, namespace: a, privileges: [VIEW_SQL]"), "5: lake.grants.read[0] has table and namespace; keep one"},
		{"table with no namespace", withGrant("table: a, privileges: [VIEW_SQL]"), `5: "a" is not a name; write NAMESPACE.TABLE, with ASCII letters, digits, _ and - between the dots`},
		{"pattern for a name", withGrant("namespace: a.*, privileges: [VIEW_SQL]"), `5: "a.*" is not a name; write NAMESPACE.TABLE, with ASCII letters, digits, _ and - between the dots`},
		{"empty name", withGrant(`namespace: "", privileges: [VIEW_SQL]`), "5: lake.grants.read[0].namespace is empty; give it a value"},
		{"privilege", withGrant("table: a.b, privileges: [TABLE_READ]"), `5: lake.grants.read[0].privileges[0] cannot be "TABLE_READ"; expected one of "NAMESPACE_LIST", "TABLE_READ_DATA", "TABLE_WRITE_DATA", "VIEW_SQL"`},
		{"no approvers", withGrant("table: a.b, privileges: [TABLE_WRITE_DATA]"), "5: lake.grants.read[0] has no approvers; add approvers: GROUP, since each writer needs a recorded approval"},
		{"unknown approvers", withGrant("table: a.b, privileges: [TABLE_WRITE_DATA], approvers: owners"), `5: unknown group "owners"; define it under groups`},
		{"approvers of a read", withGrant("table: a.b, privileges: [VIEW_SQL], approvers: owners"), "5: lake.grants.read[0].approvers is only for TABLE_WRITE_DATA"},
		{"writing the audit table", withGrant("namespace: BEHALF.audit, privileges: [TABLE_WRITE_DATA]"), "5: the namespace behalf is behalf's own, and nobody can be let write there"},
	})
}

func TestMistakesInTheTrail(t *testing.T) {
	checkMistakes(t, []mistake{
		{"unknown tool", "trail:\n  mask:\n    pay__charge: [card]\n", `3: unknown tool "pay__charge"; expected one of "behalf__catalog", "behalf__delegate", "behalf__sleep"`},
		{"argument", "trail:\n  mask:\n    '*': [card..number]\n", `3: "card..number" is not an argument's name; write password, or card.number for one inside another`},
		{"no place", "trail:\n  publish:\n    - {every: 1m}\n", "3: trail.publish[0] has no folder or url; add one"},
		{"two places", "trail:\n  publish:\n    - {folder: ., url: https://a}\n", "3: trail.publish[0] has folder and url; keep one"},
		{"headers for a folder", "trail:\n  publish:\n    - {folder: ., headers: {A: b}}\n", "3: trail.publish[0].headers needs a url"},
		{"in clear", "trail:\n  publish:\n    - {url: http://witness.example}\n", "3: secrets would travel to trail.publish[0].url in clear; write https://HOST/PATH"},
		{"too often", "trail:\n  publish:\n    - {url: https://a, every: 1ms}\n", `3: trail.publish[0].every is out of range at "1ms"; choose from 1s to 1d`},
	})
}

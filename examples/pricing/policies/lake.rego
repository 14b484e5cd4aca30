package behalf.lake

revenue_for_pricing if {
	input.table.name == "analytics.gold.monthly_revenue"
	"pricing" in input.person.groups
}

row_filter contains {"column": "region", "in": ["AMER", "EMEA"]} if revenue_for_pricing

column_mask contains {"column": "top_account", "with": "redact"} if revenue_for_pricing

"""Makes three tables of made-up data, with PyIceberg."""

import pyarrow
from pyiceberg.catalog.rest import RestCatalog

TABLES = {
    "analytics.gold.monthly_revenue": {
        "month": ["2026-01"] * 3 + ["2026-02"] * 3,
        "region": ["AMER", "APAC", "EMEA"] * 2,
        "revenue": [1_210_000, 640_000, 880_000, 1_305_000, 655_000, 842_000],
        "top_account": ["Initech", "Tyrell", "Umbra"] * 2,
    },
    "analytics.gold.customer_pii": {
        "name": ["Ada Example"],
        "email": ["ada@example.com"],
    },
    "analytics.bronze.raw_transactions": {
        "card": ["4111111111111111"],
        "cents": [1999],
    },
}


def load(url: str, credential: str) -> None:
    catalog = RestCatalog(
        "behalf",
        uri=f"{url}/iceberg",
        credential=credential,
        **{"oauth2-server-uri": f"{url}/token"},
    )
    for name, columns in TABLES.items():
        rows = pyarrow.table(columns)
        catalog.create_namespace_if_not_exists(name.rpartition(".")[0])
        catalog.create_table(name, rows.schema).append(rows)

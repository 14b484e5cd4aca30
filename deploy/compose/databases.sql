-- psql runs this once, on an empty volume. Temporal's account cannot reach the ledger.
\getenv behalf_password DATABASE_PASSWORD
\getenv temporal_password TEMPORAL_DATABASE_PASSWORD

CREATE ROLE behalf LOGIN PASSWORD :'behalf_password';
CREATE ROLE temporal LOGIN PASSWORD :'temporal_password';

CREATE DATABASE behalf OWNER behalf;
CREATE DATABASE temporal OWNER temporal;
CREATE DATABASE temporal_visibility OWNER temporal;
REVOKE ALL ON DATABASE behalf, temporal, temporal_visibility FROM PUBLIC;

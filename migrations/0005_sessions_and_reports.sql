-- The gateways' sessions of live tickets. They tell the watch which of the database's sessions are ours.
CREATE TABLE gateway_sessions (
    id uuid PRIMARY KEY,
    ticket_id uuid NOT NULL REFERENCES tickets,
    source text NOT NULL,
    application text,
    opened_at timestamptz NOT NULL,
    -- Null while the gateway is still logging in to the database.
    backend_pid integer,
    cancel_key_mac bytea,
    closed_at timestamptz
);
CREATE INDEX gateway_sessions_by_ticket ON gateway_sessions (ticket_id);
-- Serves a cancel request, on whichever server it arrives.
CREATE INDEX gateway_sessions_by_key ON gateway_sessions (cancel_key_mac) WHERE closed_at IS NULL;

-- Sums over a ticket's ledger entries.
CREATE TABLE tallies (
    ticket_id uuid PRIMARY KEY,
    reads bigint NOT NULL,
    writes bigint NOT NULL,
    errors bigint NOT NULL,
    rows_returned bigint NOT NULL,
    rows_changed bigint NOT NULL
);

-- A database's grants, roles and code from before an `admin` ticket, until it is compared.
CREATE TABLE inventories (
    ticket_id uuid PRIMARY KEY REFERENCES tickets,
    sealed bytea NOT NULL
);

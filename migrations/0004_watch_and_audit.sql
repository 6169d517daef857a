-- When each database is next compared with its tickets.
CREATE TABLE watches (
    id uuid PRIMARY KEY REFERENCES databases,
    due_at timestamptz NOT NULL,
    lease_until timestamptz,
    retry_at timestamptz,
    attempts integer NOT NULL DEFAULT 0,
    last_error text
);
CREATE INDEX watches_due ON watches (due_at);

-- Access that no ticket explains, from when it is found until it is confirmed closed.
CREATE TABLE alarms (
    id uuid PRIMARY KEY,
    database_id uuid NOT NULL REFERENCES databases,
    stray jsonb NOT NULL,
    found_at timestamptz NOT NULL,
    mac bytea NOT NULL
);
CREATE INDEX alarms_by_database ON alarms (database_id);

-- Each version of a Vault secret serves one ticket.
CREATE TABLE secret_versions (
    secret_id text NOT NULL,
    version bigint NOT NULL,
    ticket_id uuid NOT NULL REFERENCES tickets,
    PRIMARY KEY (secret_id, version)
);

-- How far a ticket's statements have been fetched from Data Safe.
CREATE TABLE audit_imports (
    id uuid PRIMARY KEY REFERENCES tickets,
    enabled_at timestamptz NOT NULL,
    collected_until timestamptz,
    -- Null once the record is complete.
    due_at timestamptz,
    lease_until timestamptz,
    retry_at timestamptz,
    attempts integer NOT NULL DEFAULT 0,
    last_error text
);
-- Serves the worker's search for imports that are due.
CREATE INDEX audit_imports_due ON audit_imports (due_at) WHERE due_at IS NOT NULL;

CREATE TABLE imported_events (
    ticket_id uuid NOT NULL REFERENCES tickets,
    event_id text NOT NULL,
    PRIMARY KEY (ticket_id, event_id)
);

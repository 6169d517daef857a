-- Imported databases, until they have passed their check and are enrolled.
CREATE TABLE arrivals (
    id uuid PRIMARY KEY,
    customer_id uuid NOT NULL REFERENCES customers,
    name text NOT NULL,
    kind text NOT NULL,
    server text NOT NULL,
    sealed_connection bytea NOT NULL,
    due_at timestamptz NOT NULL,
    lease_until timestamptz,
    retry_at timestamptz,
    attempts integer NOT NULL DEFAULT 0,
    last_error text,
    UNIQUE (customer_id, name)
);
CREATE INDEX arrivals_due ON arrivals (due_at);

CREATE TABLE webhooks (
    id uuid PRIMARY KEY,
    -- The URL is a secret too: Slack's is all that it takes to post.
    sealed bytea NOT NULL,
    created_at timestamptz NOT NULL
);

CREATE TABLE signing_keys (
    number integer PRIMARY KEY,
    sealed bytea NOT NULL
);

-- Every tree that has been signed. The next must extend the largest.
CREATE TABLE checkpoints (
    log_id uuid NOT NULL,
    size bigint NOT NULL,
    -- The ticket that it was sent with, or the nil id.
    ticket_id uuid NOT NULL,
    root bytea NOT NULL,
    PRIMARY KEY (log_id, size, ticket_id)
);
CREATE INDEX checkpoints_by_ticket ON checkpoints (ticket_id);

CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON checkpoints
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_ledger_change();
CREATE TRIGGER append_only BEFORE DELETE OR TRUNCATE ON signing_keys
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_ledger_change();
ALTER TABLE checkpoints ENABLE ALWAYS TRIGGER append_only;
ALTER TABLE signing_keys ENABLE ALWAYS TRIGGER append_only;

-- Changes that wait for a customer's approvers.
CREATE TABLE proposals (
    id uuid PRIMARY KEY,
    customer_id uuid NOT NULL REFERENCES customers,
    subject text NOT NULL,
    sealed bytea NOT NULL,
    -- Null once it is settled.
    due_at timestamptz,
    lease_until timestamptz,
    retry_at timestamptz
);
CREATE INDEX proposals_by_subject ON proposals (subject, customer_id);
-- Serves the worker's search for what is due, and the lists of open proposals.
CREATE INDEX proposals_due ON proposals (due_at) WHERE due_at IS NOT NULL;

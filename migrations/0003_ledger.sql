-- One RFC 6962 tree per customer, under the customer's id. The provider's own has the nil id.
CREATE TABLE ledger_logs (
    id uuid PRIMARY KEY,
    size bigint NOT NULL DEFAULT 0,
    -- The roots of the complete subtrees, largest first: all that an append needs.
    frontier bytea NOT NULL DEFAULT ''
);
INSERT INTO ledger_logs (id) VALUES ('00000000-0000-0000-0000-000000000000');

-- No foreign keys: every statement writes here, and they would add a row lock each.
-- A row is one entry, or a run of one ticket's statements that shared a commit.
CREATE TABLE ledger_entries (
    log_id uuid NOT NULL,
    -- That of the row's first entry.
    index bigint NOT NULL,
    ticket_id uuid,
    event text NOT NULL,
    -- The exact text that was hashed, one line per entry.
    leaf text NOT NULL,
    -- For each entry: the leaf's hash, then the root of each subtree that it completes.
    hashes bytea NOT NULL,
    -- In an entry of outcomes: the index of their statements, divided by 256.
    block bigint,
    PRIMARY KEY (log_id, index)
) WITH (toast_tuple_target = 4080);
-- Serves a ticket's statements and its receipt.
CREATE INDEX ledger_by_ticket ON ledger_entries (ticket_id, index);
-- Serves the outcomes for a page of statements.
CREATE INDEX ledger_outcomes ON ledger_entries (ticket_id, block) WHERE block IS NOT NULL;
-- Serves a ticket's timeline.
CREATE INDEX ledger_timeline ON ledger_entries (ticket_id, index) WHERE event LIKE 'ticket.%';
-- Serves the changes to a customer's set-up.
CREATE INDEX ledger_changes ON ledger_entries (log_id, index) WHERE ticket_id IS NULL;

-- Operators wait for each commit, and the default compression is too slow for that.
DO $$ BEGIN
    ALTER TABLE ledger_entries ALTER leaf SET COMPRESSION lz4;
EXCEPTION WHEN feature_not_supported THEN
    ALTER TABLE ledger_entries SET (toast_tuple_target = 8160);
END $$;

-- A row's SQL and bind values, sealed. They live beside the tree, which holds only their salted hashes.
CREATE TABLE statement_texts (
    ticket_id uuid NOT NULL,
    index bigint NOT NULL,
    sealed bytea NOT NULL,
    PRIMARY KEY (ticket_id, index)
) WITH (toast_tuple_target = 8160);
ALTER TABLE statement_texts ALTER sealed SET STORAGE EXTERNAL;

CREATE FUNCTION refuse_ledger_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE EXCEPTION 'the ledger is append-only: % on % is refused', TG_OP, TG_TABLE_NAME
        USING ERRCODE = 'insufficient_privilege';
END
$$;

CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON ledger_entries
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_ledger_change();
CREATE TRIGGER append_only BEFORE UPDATE OR TRUNCATE ON statement_texts
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_ledger_change();
CREATE TRIGGER append_only BEFORE DELETE OR TRUNCATE ON ledger_logs
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_ledger_change();
-- One that ran before the update would lock the row a second time.
CREATE TRIGGER only_grows AFTER UPDATE ON ledger_logs
    FOR EACH ROW WHEN (NEW.size <= OLD.size OR NEW.id <> OLD.id)
    EXECUTE FUNCTION refuse_ledger_change();

CREATE FUNCTION refuse_unrecorded_erasure() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF EXISTS (
        SELECT FROM (SELECT ticket_id, max(index) FROM deleted GROUP BY ticket_id) text WHERE NOT EXISTS (
            SELECT FROM ledger_entries e WHERE e.ticket_id = text.ticket_id AND e.index > text.max AND event = 'ticket.erased'
        )
    ) THEN
        RAISE EXCEPTION 'the ledger is append-only: no entry covers this erasure' USING ERRCODE = 'insufficient_privilege';
    END IF;
    RETURN NULL;
END
$$;

CREATE TRIGGER erased_on_record AFTER DELETE ON statement_texts REFERENCING OLD TABLE AS deleted
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_unrecorded_erasure();

-- A temporary table must not be able to stand in for the ledger.
DO $$ BEGIN
    EXECUTE format('ALTER FUNCTION refuse_unrecorded_erasure SET search_path = %I, pg_temp', current_schema());
END $$;

-- Ordinary triggers can be skipped with session_replication_role.
ALTER TABLE ledger_entries ENABLE ALWAYS TRIGGER append_only;
ALTER TABLE statement_texts ENABLE ALWAYS TRIGGER append_only;
ALTER TABLE ledger_logs ENABLE ALWAYS TRIGGER append_only;
ALTER TABLE ledger_logs ENABLE ALWAYS TRIGGER only_grows;
ALTER TABLE statement_texts ENABLE ALWAYS TRIGGER erased_on_record;

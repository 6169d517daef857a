CREATE TABLE tickets (
    id uuid PRIMARY KEY,
    customer_id uuid NOT NULL REFERENCES customers,
    database_id uuid NOT NULL REFERENCES databases,
    operator_id uuid NOT NULL REFERENCES users,
    terms jsonb NOT NULL,
    state text NOT NULL,
    requested_at timestamptz NOT NULL,
    decide_by timestamptz NOT NULL,
    decided_at timestamptz,
    consents jsonb NOT NULL,
    granted jsonb,
    granted_by text,
    denied_by text,
    start_by timestamptz,
    ready_at timestamptz,
    started_at timestamptz,
    planned_end timestamptz,
    actual_end timestamptz,
    end_reason text,
    revoked_by text,
    explanation text,
    mac bytea NOT NULL,

    -- The passwords and the target's notes, from enabling until the account is closed.
    sealed_account bytea,
    idempotency_key text,

    -- The worker's notes, which the MAC does not cover.
    lease_until timestamptz,
    retry_at timestamptz,
    attempts integer NOT NULL DEFAULT 0,
    last_error text,
    waiting_for text,
    remind_at timestamptz,
    -- When it began to end, and whether the admins have been told that this is taking too long.
    ending_since timestamptz,
    is_alerted boolean NOT NULL DEFAULT false,
    -- An end reason that a command has ordered, and that the worker carries out.
    stop_order text,
    due_at timestamptz GENERATED ALWAYS AS (
        CASE
            WHEN state IN ('pending', 'approved', 'active') AND stop_order IS NOT NULL THEN to_timestamp(0)
            WHEN state = 'pending' THEN least(decide_by, remind_at)
            WHEN state = 'active' THEN least(planned_end, remind_at)
            WHEN state = 'approved' AND terms ->> 'start_within_hours' IS NOT NULL AND ready_at IS NULL THEN start_by
            WHEN state IN ('approved', 'enabling', 'ending') THEN to_timestamp(0)
        END
    ) STORED,

    UNIQUE (operator_id, idempotency_key),
    CONSTRAINT known_state CHECK (state IN (
        'pending', 'approved', 'enabling', 'active', 'ending',
        'ended', 'failed', 'denied', 'withdrawn', 'lapsed'
    )),
    CONSTRAINT known_end_reason CHECK (
        end_reason IN ('expired', 'revoked', 'given_back', 'not_opened', 'untrusted', 'closed_elsewhere', 'bypassed',
                       'restored', 'operator_disabled', 'first_stopped')
    ),
    CONSTRAINT a_grant_names_its_approver CHECK (
        state NOT IN ('approved', 'enabling', 'active')
        OR num_nulls(granted, granted_by, decided_at, start_by) = 0
    ),
    CONSTRAINT a_denial_names_its_approver CHECK (
        state <> 'denied' OR num_nulls(denied_by, decided_at, explanation) = 0
    ),
    CONSTRAINT open_access_has_a_window CHECK (
        state <> 'active' OR num_nulls(started_at, planned_end, sealed_account) = 0
    ),
    CONSTRAINT a_window_is_at_most_a_day CHECK (planned_end <= started_at + interval '24 hours'),
    CONSTRAINT closing_has_a_reason CHECK (
        state NOT IN ('ending', 'ended', 'failed') OR end_reason IS NOT NULL
    ),
    CONSTRAINT a_closed_account_has_an_end_and_no_password CHECK (
        state NOT IN ('ended', 'failed') OR (actual_end IS NOT NULL AND sealed_account IS NULL)
    )
);
-- Serves the worker's search for what is due.
CREATE INDEX tickets_due ON tickets (due_at) WHERE due_at IS NOT NULL;
-- Serves the watch, and the question of whose turn it is.
CREATE INDEX tickets_live ON tickets (database_id) WHERE state IN ('approved', 'enabling', 'active', 'ending');
-- SAAS_ADMIN is one user, so two tickets can never have it at once.
CREATE UNIQUE INDEX one_oracle_account ON tickets (database_id)
    WHERE sealed_account IS NOT NULL AND terms ->> 'target' = 'oracle';
-- Serve the ticket list, newest first, plain and under each filter.
CREATE INDEX tickets_newest ON tickets (requested_at, id);
CREATE INDEX tickets_by_state ON tickets (state, requested_at, id);
CREATE INDEX tickets_by_customer ON tickets (customer_id, requested_at, id);
CREATE INDEX tickets_by_operator ON tickets (operator_id, requested_at, id);

CREATE TABLE approvals (
    ticket_id uuid NOT NULL REFERENCES tickets,
    approver_id uuid NOT NULL REFERENCES approvers,
    approved_at timestamptz NOT NULL,
    -- Binds the approver, the terms, the granted access and the target's identity.
    mac bytea NOT NULL,
    PRIMARY KEY (ticket_id, approver_id)
);

CREATE TABLE codes (
    id uuid PRIMARY KEY,
    -- A ticket, a proposal, or the nil id for the history.
    subject_id uuid NOT NULL,
    holder text NOT NULL,
    expires_at timestamptz NOT NULL,
    -- The code itself is not stored, and cannot be searched for without the master key.
    mac bytea NOT NULL
);
CREATE INDEX codes_by_subject ON codes (subject_id, holder);

CREATE TABLE outbox (
    id uuid PRIMARY KEY,
    -- The ticket or the proposal that it is about.
    subject_id uuid,
    kind text NOT NULL,
    recipient text NOT NULL,
    status text NOT NULL CONSTRAINT known_status CHECK (status IN ('queued', 'accepted', 'refused', 'expired')),
    sealed bytea,
    created_at timestamptz NOT NULL,
    finished_at timestamptz,
    -- For a pause that is longer than `retry_at` may be.
    not_before timestamptz,
    lease_until timestamptz,
    retry_at timestamptz,
    attempts integer NOT NULL DEFAULT 0,
    last_error text,
    CONSTRAINT only_waiting_mail_is_kept CHECK ((status = 'queued') = (sealed IS NOT NULL))
);
-- Serves the sender's search for waiting mail, most urgent first.
CREATE INDEX outbox_waiting ON outbox (
    (kind IN ('code', 'request', 'alarm', 'overdue')) DESC, (kind = 'bulletin'), attempts, created_at
) WHERE status = 'queued';
-- Serves the first page's list of what could not be delivered.
CREATE INDEX outbox_refused ON outbox (created_at) WHERE status = 'refused';
-- Serves the delivery status on the ticket page.
CREATE INDEX outbox_by_subject ON outbox (subject_id, created_at);

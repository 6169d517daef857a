-- A `mac` column authenticates its row under the master key. A row without a valid one is ignored.

CREATE TABLE installation (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    key_id text NOT NULL,
    -- The master keys that this one has replaced.
    sealed_earlier_keys bytea
);

CREATE TABLE users (
    id uuid PRIMARY KEY,
    email text NOT NULL UNIQUE,
    name text NOT NULL,
    role text NOT NULL CONSTRAINT known_role CHECK (role IN ('operator', 'admin', 'auditor')),
    status text NOT NULL CONSTRAINT known_status CHECK (status IN ('enabled', 'disabled', 'no_role')),
    password_hash text,
    -- The sign-on provider, and its id for the person.
    subject text UNIQUE,
    mac bytea NOT NULL
);

-- Browser sessions and API tokens. Only a hash of the secret is kept.
CREATE TABLE staff_tokens (
    hash bytea PRIMARY KEY,
    kind text NOT NULL CONSTRAINT known_kind CHECK (kind IN ('session', 'api')),
    user_id uuid NOT NULL REFERENCES users,
    created_at timestamptz NOT NULL,
    expires_at timestamptz NOT NULL,
    mac bytea NOT NULL,
    id uuid NOT NULL UNIQUE,
    name text NOT NULL
);

-- Failed sign-ins and wrong codes, counted per subject until they expire.
CREATE TABLE strikes (
    id uuid PRIMARY KEY,
    subject bytea NOT NULL,
    expires_at timestamptz NOT NULL
);
CREATE INDEX strikes_by_subject ON strikes (subject, expires_at);

CREATE TABLE customers (
    id uuid PRIMARY KEY,
    slug text NOT NULL UNIQUE,
    name text NOT NULL,
    -- Made by Glassgate, because what the database's `lower` knows depends on its locale.
    lower_name text NOT NULL,
    policy jsonb NOT NULL,
    mac bytea NOT NULL,
    created_at timestamptz NOT NULL
);
CREATE INDEX customers_by_name ON customers (lower_name);

CREATE TABLE approvers (
    id uuid PRIMARY KEY,
    customer_id uuid NOT NULL REFERENCES customers,
    email text NOT NULL,
    created_at timestamptz NOT NULL,
    mac bytea NOT NULL,
    removed_at timestamptz
);
CREATE INDEX approvers_by_customer ON approvers (customer_id);
CREATE UNIQUE INDEX an_approver_counts_once ON approvers (customer_id, email) WHERE removed_at IS NULL;
-- Serves the check that a new member of staff is nobody's approver.
CREATE INDEX approvers_by_email ON approvers (email);

CREATE TABLE databases (
    id uuid PRIMARY KEY,
    customer_id uuid NOT NULL REFERENCES customers,
    name text NOT NULL,
    kind text NOT NULL,
    -- The same under every host name, so that no database is enrolled twice.
    identity text NOT NULL,
    -- Databases that share a server share its limit on simultaneous work.
    server text NOT NULL,
    sealed_connection bytea NOT NULL,
    last_check jsonb NOT NULL,
    checked_at timestamptz NOT NULL,
    -- Set if the latest check failed. `last_check` is then that of an earlier one.
    check_failure text,
    created_at timestamptz NOT NULL,
    -- The row stays, so that enrolling the same database again is known for what it is.
    removed_at timestamptz
);
CREATE INDEX databases_by_name ON databases (customer_id, name);
CREATE INDEX databases_by_identity ON databases (identity);
CREATE UNIQUE INDEX one_database_per_name ON databases (customer_id, name) WHERE removed_at IS NULL;
CREATE UNIQUE INDEX one_customer_per_database ON databases (identity) WHERE removed_at IS NULL;

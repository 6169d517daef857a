-- The watch finds all the databases of a server.
CREATE INDEX databases_by_server ON databases (server) WHERE removed_at IS NULL;
-- The overview lists those that fail.
CREATE INDEX databases_with_a_failure ON databases (id) WHERE check_failure IS NOT NULL;
CREATE INDEX watches_with_an_error ON watches (id) WHERE last_error IS NOT NULL;

-- Version 0.1.0 reads this column on every new connection. Without it, a server of that version that was cut off
-- during the migration cannot come back. Later versions count the migrations instead.
ALTER TABLE installation RENAME key_id TO master_key_id;

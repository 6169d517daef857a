-- The watch finds all the databases of a server.
CREATE INDEX databases_by_server ON databases (server) WHERE removed_at IS NULL;

-- Version 0.1.0 reads this column on every new connection. Without it, a server of that version that was cut off
-- during the migration cannot come back. Later versions count the migrations instead.
ALTER TABLE installation RENAME key_id TO master_key_id;

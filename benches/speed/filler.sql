-- Adds :customers customers and 20 tickets for each, with 10 ledger entries and 9 mails per ticket.
-- They are copies of one real, ended ticket, and give the tables and indexes their size. Every 50th is Scott's.
CREATE TEMP TABLE model AS SELECT * FROM tickets WHERE state = 'ended' LIMIT 1;
CREATE TEMP TABLE owners AS
SELECT n, gen_random_uuid() AS customer, gen_random_uuid() AS database FROM generate_series(0, :customers - 1) n;

INSERT INTO customers SELECT customer, 'c' || n, 'Customer ' || n, 'customer ' || n, policy, mac, created_at FROM owners, customers;
INSERT INTO ledger_logs (id) SELECT customer FROM owners;
INSERT INTO approvers SELECT gen_random_uuid(), customer, 'approver@c' || n || '.example', created_at, mac FROM owners, approvers;
INSERT INTO databases
SELECT database, customer, name, kind, identity || n, server, sealed_connection, last_check, checked_at, NULL, created_at FROM owners, databases;
INSERT INTO watches (id, due_at) SELECT database, now() + interval '12 hours' FROM owners;

CREATE TEMP TABLE copies AS
SELECT gen_random_uuid() AS copy, number, CASE WHEN number % 50 = 0 THEN m.customer_id ELSE customer END AS customer, database
FROM generate_series(1, 20 * :customers) number JOIN owners ON n = number % :customers, model m;

INSERT INTO tickets (id, customer_id, database_id, requested_at, operator_id, terms, state, decide_by, decided_at, consents,
                     granted, granted_by, start_by, started_at, planned_end, actual_end, end_reason, revoked_by, mac)
SELECT copy, customer, database, requested_at - number * interval '5 minutes', operator_id, terms, state, decide_by, decided_at, consents,
       granted, granted_by, start_by, started_at, planned_end, actual_end, end_reason, revoked_by, mac
FROM copies, model ORDER BY number DESC;

-- Below zero, where they do not disturb Scott's real entries.
INSERT INTO ledger_entries (log_id, index, ticket_id, event, leaf, hashes)
SELECT customer, -10 * number - place, copy, event, leaf, hashes
FROM copies, (SELECT row_number() OVER () AS place, e.* FROM generate_series(1, 2), ledger_entries e JOIN model ON ticket_id = id LIMIT 10) e
ORDER BY number DESC;

INSERT INTO outbox (id, subject_id, kind, recipient, status, created_at, finished_at)
SELECT gen_random_uuid(), copy, kind, recipient, 'accepted', created_at, created_at
FROM copies, (SELECT o.* FROM outbox o JOIN model m ON subject_id = m.id LIMIT 9) o;

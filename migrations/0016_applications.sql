-- Applications have no table: the provider's log holds each state of one. This serves the list of them.
CREATE INDEX ledger_applications ON ledger_entries (index) WHERE event = 'application.saved';

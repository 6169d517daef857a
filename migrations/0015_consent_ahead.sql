-- Every existing row meets the new constraint, which only allows more.
ALTER TABLE tickets DROP CONSTRAINT known_end_reason, ADD CONSTRAINT known_end_reason CHECK (
    end_reason IN ('expired', 'revoked', 'given_back', 'not_opened', 'untrusted', 'closed_elsewhere', 'bypassed',
                   'restored', 'operator_disabled', 'first_stopped', 'scope_broken', 'consent_withdrawn')
) NOT VALID;

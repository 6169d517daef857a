## Every page

letterhead = Access to your data
support = Questions? Write to { $address }.
offline = This page is not updating. Reload it to see how things stand.
technical-cause = The cause:

## Error pages

link-title = This link does not work
link-broken = This link is incomplete or was changed. Open it from the original mail, or copy its whole line into your browser.
link-expired = This link has expired, or its address is no longer an approver's. The record is in your history.
failure-title = That did not work
failure-ours = Something went wrong on our side. Load the page again to see how things stand.
failure-no-ledger = We cannot reach our record just now. Load the page again in a moment to see how things stand. Open access still ends at its planned time.
failure-too-large = The request is over the limit of { $limit } MiB.
failure-id = If you ask for help, give this id:

## A ticket's state

ticket-title = Access to { $database }
pending-badge = Your decision is needed
pending-headline = { $operator } asks for { $access } access to your database
pending-lead = Nothing opens unless you approve.
approved-queued = This ticket waits its turn
approved-opening = The account is being opened
approved-lead = You get a mail when the account is open.
active-badge = Access is open
active-headline = { $operator } has { $access } access to your database
active-lead = It ends by itself in
ending-badge = Closing
ending-headline = The access is being closed
ending-lead = { $outcome } You get a mail when the database has confirmed it.
over-ended = The access has ended
over-unused = The access never started
over-refused = No access was given
over-lead = { $outcome } No account is open for this ticket.
terms-who = { $operator } of { $provider }
terms-sooner = { $hours }, and you can stop it sooner
terms-approved = What was approved
warning-edited = This ticket was changed outside Glassgate, so it can open nothing. Trust the timeline, not the details.
warning-gateway-shut = The gateway lets nobody in.
warning-not-closed = The database has not yet confirmed that the account is closed. Glassgate keeps trying.
warning-not-opened = The account could not be opened yet. Glassgate keeps trying.
warning-waiting = This is taking a little time, and nothing is wrong.
link-reach-live = This link was sent to { $approver }. Whoever has it can see this page, deny and stop, but cannot approve or read statements.
link-reach-over = This link was sent to { $approver }. Whoever has it can see this page, but cannot approve or read statements.
kept-by = Ticket { $reference }, kept by Glassgate.

## Deciding

decide-heading = Your decision
decide-can-stop = If you approve, this page lets you stop the access at any moment.
decide-queued = Another ticket has this database now, so this one would wait its turn.
decide-send-code = Mail me a code to approve
decide-code-hint = The code goes to { $approver }. It shows that it is you who approves.
decide-approve = Approve the access
decide-deny-label = Or deny it, and say why
decide-deny = Deny the request
decide-deadline = If nobody decides by { $time }, the request lapses.
stop-confirm = I want to end this access now
stop = Stop the access
settled-approved = This request was already approved by { $person }. The first decision counts.
settled-denied = This request was already denied by { $person }. The first decision counts.
settled-over = This request is over. { $outcome }
nothing-to-stop = There is no access to stop. { $outcome }
staff-cannot-approve = This address belongs to the provider's staff, who cannot approve.

## Codes

code-sent = Look for a mail to { $approver } with a six-digit code. It works for ten minutes.
code-on-its-way = A code is already on its way to { $approver }, so no further one was sent. Use the latest.
code-label = Code from the mail
code-again = Send another code
codes-locked = Too many wrong codes were tried. None is accepted until { $time }. You can still deny a request or stop the access.

## Mistakes: a subject, and a phrase that follows it

field-code = The code
field-reason = The reason
field-confirm = The box to confirm
fault-empty = must not be empty
fault-too-long = is too long: { $length } characters, and the limit is { $limit }
fault-nul = must not contain a NUL byte
fault-control = must not contain the control character U+{ $code }
fault-code-form = must be the six digits from the mail
fault-code-expired = has expired: ask for a new one
fault-code-wrong = is wrong: check the mail and try again
fault-unticked = must be ticked

## While the ledger fails

outage-headline = We cannot show this ticket just now
outage-can-stop = If access is open, you can still stop it here.
outage-badge = Not yet recorded
outage-cut-headline = We are stopping the access
outage-cut = This server has cut any connection of the operator's that ran through it, and lets no new one in.
outage-unconfirmed = It is not yet confirmed that the access is closed. It may go on until that is confirmed, or until its planned end.
outage-closed-headline = The account is closed
outage-closed = The database has confirmed that the account is closed.
outage-unrecorded = We cannot write to our record just now, and keep trying. You get a mail when your decision is recorded. If none comes, open this page again and check that the access has ended.

# A mail's value is its first paragraph. `.link` labels its link, and a mail with no link has none.

mail-footer = Sent by Glassgate for { $provider }. Please do not reply to this mail.
quote-reason = The operator's reason
quote-denial = Why it was denied
quote-failure = What went wrong
quote-note = The operator's note

## The request

mail-request = { $operator } of { $provider } asks for { $access } access to your database { $database }, for { $hours }. Nothing opens unless you approve.
    .subject = Approval needed: { $provider } asks for { $access } access to { $database } [{ $reference }]
    .headline = { $provider } asks for access to your database
    .link = Review the request
request-rights = They could { $rights }. They could not { $limits }.
request-has-exceptions = There are exceptions to this. Please read them below.
both = { $first }, and { $second }
either = { $first }, or { $second }
request-keep = Keep this mail: the same link later lets you follow the access, and stop it.

## Codes

mail-code-approve = Type this code on the request's page to approve it. It works for ten minutes.
    .subject = Your code to approve access to { $database } [{ $reference }]
    .headline = Your confirmation code
mail-code-read = Type this code on the ticket's page to read the statements. It works for ten minutes.
    .subject = Your code to see the access to { $database } [{ $reference }]
    .headline = Your confirmation code
code-warning = Do not forward it or read it out: { $provider } will never ask you for it. If you did not ask for a code, do nothing. Nobody can approve or read what was done without it.
mail-codes-locked = Too many wrong codes were typed with your link, so no code of yours is accepted until { $time }. These tries approved nothing.
    .subject = Too many wrong codes were tried in your name [{ $reference }]
    .headline = Your codes are paused
    .link = Review the request
codes-locked-advice = If that was not you, someone else has your link. You can still deny a request or stop the access.

## The decision

mail-approved = { $approvers } approved { $access } access to { $database } for { $operator }, for { $hours }. Another mail follows when the account is open.
    .subject = Approved: { $access } access to { $database } [{ $reference }]
    .headline = The request was approved
    .link = See the ticket, or revoke
mail-denied = { $outcome } No access was given.
    .subject = Denied: { $access } access to { $database } [{ $reference }]
    .headline = The request was denied
    .link = See the ticket
mail-withdrawn = No access was given, and there is nothing left to decide.
    .subject = Withdrawn: request for access to { $database } [{ $reference }]
    .headline = The request was withdrawn
    .link = See the ticket
mail-lapsed = { $outcome } No access was given.
    .subject = Lapsed: request for access to { $database } [{ $reference }]
    .headline = The request has lapsed
    .link = See the ticket

## The access

mail-opened = { $operator } now has { $access } access to your database { $database }. It ends by itself at { $time }.
    .subject = Access opened: { $access } access to { $database } [{ $reference }]
    .headline = Access is open
    .link = Watch or stop the access
mail-failed = { $outcome } No account is open, and another try needs a new approval.
    .subject = Access failed to open: { $database } [{ $reference }]
    .headline = No access was given
    .link = See the ticket
mail-ended = { $outcome } { $closing }
    .subject = Access ended: { $database } [{ $reference }]
    .headline = Access has ended
    .link = See the report
closing-unused = The access had not yet started, and no account is open.
mail-noted = It is about the access to your database { $database }, which has ended.
    .subject = Note on the access to { $database } [{ $reference }]
    .headline = { $operator } has added a note
    .link = See the report

## Access that nobody approved

mail-alarm = { $finding }
    .subject = Alert: unapproved access to { $database } as { $account }
    .headline = Access was found that nobody approved
mail-alarm-closed = { $finding }
    .subject = Closed: unapproved access to { $database } as { $account }
    .headline = The unapproved access is closed
unapproved-no-ticket = { $account } was found enabled on the database { $database } of { $customer }, with no ticket.
unapproved-other-terms = { $account } was found enabled on the database { $database } of { $customer }, with another access type or start than was approved. Its ticket is ended too.
unapproved-password = The password of { $account } on the database server of { $database } ({ $customer }) was changed, so the account could be used without Glassgate's gateway. Its ticket is ended too.
unapproved-direct = A session of { $account } was found on the database server of { $database } ({ $customer }) that did not come through Glassgate's gateway. Its ticket is ended too.
unapproved-closing = Glassgate is disabling it now, and another mail follows when that is confirmed.
unapproved-closed = The database has confirmed that this access is disabled.
unapproved-unrecorded = What was done with it is not in Glassgate's record. The database's own logs, which { $provider } has, can show who it was.
label-account = Account
label-from = From
label-since = Since
label-found = Found
label-closed = Closed

mail-codes-paused = Too many wrong codes were typed with your link, so no code of yours is accepted until { $time }. These tries confirmed nothing.
    .subject = Too many wrong codes were tried in your name
    .headline = Your codes are paused
mail-abandoned = { $outcome } But your database { $database } has not confirmed that the account is closed, and { $provider } no longer expects it to answer.
    .subject = Closing not confirmed: access to { $database } [{ $reference }]
    .headline = The closing was not confirmed
    .link = See the report
quote-abandoned = The provider's reason
late-use-advice = Disabling the user may not end a session that is already open, and Glassgate cannot end it. An administrator of the database at { $provider } must do that. What it runs appears on the ticket's page.

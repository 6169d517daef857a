## Signing in

history-title = Your access history
history-link = All requests and approvers
history-intro = See every request that { $provider } has made for your data, and what was done. You need no account, only an approver's mail address.
history-address = Your mail address
history-send-code = Mail me a code
history-code-sent = If this is an approver's address, a six-digit code is on its way to it. It works for ten minutes.
history-open = Open the history
history-too-often = Too many codes were asked for from your network. Try again after { $time }.
history-choose = Choose an organisation
history-signed-in = Signed in as { $approver }, for an hour at most.
history-sign-out = Sign out
field-address = The address
fault-address = must be a mail address such as name@example.com
mail-code-history = Type this code on the page that asked for it, to open your organisation's access history. It works for ten minutes.
    .subject = Your code for the access history at { $provider }
    .headline = Your confirmation code

## The record

history-tickets = Requests for access
history-no-tickets = Nobody has asked for access.
history-ticket = { $operator }: { $access } access to { $database }
history-newest = Newest
history-older = Older requests
history-approvers = Approvers
history-no-approvers = Nobody can approve, so nothing can be opened.
history-leaving = Removed. Cannot approve, and is still told until { $time }.
history-databases = Databases and accounts
history-no-databases = Nothing is enrolled.
history-policy = Rules for requests
history-waiting = Changes that are waiting
history-changes = Latest changes

## Checking the record

proof-heading = Check this record yourself
proof-intro = Our mails carry a signed checkpoint of your record. Keep them: with the verifier below, or the open-source command "glassgate verify", you or your auditor can prove, offline, that nothing has been changed or removed since.
proof-key = The key that checks the signatures
proof-earlier-keys = Earlier keys, which stay valid
download-checkpoint = Current checkpoint
download-verifier = Verifier for your browser
download-receipt = Receipt for this ticket
download-receipt-short = Receipt
download-export = Full export
download-tickets = Tickets as CSV
download-statements = Statements and actions as CSV
mail-checkpoint = The attached checkpoint lets you prove later that your record was not changed. The key that checks it is { $key }

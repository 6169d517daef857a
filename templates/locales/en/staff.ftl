# Only staff read these, so they exist in English alone.

open-the-ticket = Open the ticket
mail-filed = The approvers of { $customer } have until { $time } to decide. The ticket shows whether the mail server has accepted their mail.
    .subject = Request filed: { $access } access to { $database } of { $customer } [{ $reference }]
    .headline = Your request is filed
    .link = Open the ticket
mail-connect = You now have { $access } access to { $database } of { $customer }. { $watched } It ends by itself at { $time }.
    .subject = Access opened: { $access } access to { $database } [{ $reference }]
    .headline = Access is open
    .link = Open the ticket to begin
watched-by-target = The database audits what you do.
watched-by-customer = The customer sees every statement that you run.
application-watched-by-customer = The customer sees every action.
file-again = File a new request if you still need it.
mail-test = This mail was sent in the same way as an access request.
    .subject = Test mail from Glassgate
    .headline = Mail works
quote-question = The question
mail-asked = { $actor } has a question about your request for { $database } of { $customer }.
    .subject = Question from { $customer } about { $database } [{ $reference }]
    .headline = The customer has a question
    .link = Open the ticket to answer
mail-ends-soon = Your access to { $database } of { $customer } ends at { $time }. If you need longer, ask now: the customer must approve again.
    .subject = Ends soon: your access to { $database } [{ $reference }]
    .headline = Your access ends soon
    .link = Open the ticket to ask for more time
mail-overdue = { $count ->
        [one] A ticket is over, and its account is
       *[other] { $count } tickets are over, and their accounts are
    } not confirmed closed. Glassgate keeps trying.
    .subject = Alert: closing is overdue for { $count ->
        [one] a ticket
       *[other] { $count } tickets
    }
    .headline = Closing is overdue
    .link = See what is stuck
overdue-advice = On PostgreSQL, MySQL and MariaDB the gateway lets nobody in. On Oracle the account may still work. If you cannot fix the cause, close the account by hand, as the runbook says.
overdue-ticket = Ticket { $reference }, { $database } of { $customer }, due since { $since }. Its account is { $account }
overdue-no-failure = No attempt has failed. The closing is queued, or is waiting for the database to confirm it.
press-start = It starts when you say so, on the ticket or with "glassgate connect".

event-user = { $actor } gave { $person } the role { $role }
event-user-disabled = { $actor } disabled { $person }
event-token = { $actor } created an API token for { $person }
event-token-revoked = { $actor } revoked an API token of { $person }
event-application = { $actor } added or changed the application { $name }
event-application-removed = { $actor } removed the application { $name }
event-webhook = { $actor } added a webhook
event-webhook-removed = { $actor } removed a webhook
event-webhook-disabled = A webhook refused its events for good, and was disabled
event-webhook-enabled = { $actor } enabled a webhook again
event-import = { $actor } imported a file. New customers, approvers and databases in it: { $count }
event-key = { $actor } added a signing key
event-rekeyed = { $actor } replaced the master key
event-compared = The database was compared with its state before the access. Differences: { $count }
event-unapproved-closed = The access as { $account } that nobody approved is closed
event-signed-on = { $person } signed on, with the role { $role }
proposal-unreachable = It waits 30 days, because no approver could be reached.
mail-unreachable = The mail server refused the notice to every approver of { $customer }. So this change waits 30 days, until { $time }, and not 24 hours: { $change }.
    .subject = Alert: no approver of { $customer } can be reached
    .headline = The customer could not be told
    .link = Open the customer
unreachable-advice = Ask the customer to fix an approver's mailbox. An approver can then confirm the change in their history, and it takes effect at once. Glassgate also tries the notice again every week.
event-notice-delivered = The mail server accepted the notice of a change to { $person }
event-user-linked = { $actor } linked { $person } to a person at the sign-on provider
event-user-readdressed = { $person } has a new address
mail-all-clear = { $count ->
        [one] A closing that was overdue has succeeded, and its account is
       *[other] { $count } closings that were overdue have succeeded, and their accounts are
    } confirmed closed.
    .subject = Resolved: { $count ->
        [one] a late closing has
       *[other] { $count } late closings have
    } succeeded
    .headline = The closing has succeeded
    .link = See what else is stuck
all-clear-ticket = Ticket { $reference }, { $database } of { $customer }.
mail-webhook-disabled = A webhook has refused its events for good ({ $cause }). It gets no more, and those that were waiting are dropped. Slack does this for an archived channel or a revoked URL. Fix the cause and enable the webhook again, or remove it.
    .subject = Alert: a webhook was disabled
    .headline = A webhook was disabled
    .link = Open the webhooks
mail-check-failing = { $count ->
        [one] An enrolled database no longer passes its check, so a ticket for it
       *[other] { $count } enrolled databases no longer pass their check, so tickets for them
    } may not open. Fix the cause, and then run "glassgate database check".
    .subject = Alert: { $count ->
        [one] a database fails its
       *[other] { $count } databases fail their
    } check
    .headline = Emergency access may not work
    .link = See the failing databases
mail-check-passing = { $count ->
        [one] A database that was failing its check passes
       *[other] { $count } databases that were failing their check pass
    } it again.
    .subject = Resolved: { $count ->
        [one] a database passes its
       *[other] { $count } databases pass their
    } check again
    .headline = The check passes again
    .link = Open the overview
checked-database = { $database } of { $customer }

## Only for applications

right-as-user = act as your user { $user }
terms-tenant = Account id: { $tenant }
label-as-user = As the user
recording-reported = The application reports each action before it happens, and it is shown on the ticket's page.
result-allowed = allowed
actions-read =
    { $count ->
        [one] 1 action only looked at something.
       *[other] { $count } actions only looked at something.
    }
actions-written =
    { $count ->
        [one] 1 action was allowed to change something.
       *[other] { $count } actions were allowed to change something.
    }
actions-refused =
    { $count ->
        [one] 1 action was tried, and refused.
       *[other] { $count } actions were tried, and refused.
    }
history-tenant = Your account { $tenant } in this application
ahead-any-user = In this application, the operator may act as any of your users.
change-application-moved = Operators now enter { $database } at another address
notice-application-moved = Access that you approve now starts at { $address }. If you do not know this address, ask { $provider } about it.

## What every kind of target says

application-right-read = see what is in your account
application-right-admin = do everything that an administrator of your account can
application-limit-admin = go on after the time is up, or after you stop it
application-blind-spots = It is the provider's own software that keeps the operator inside your account and these rights, and that reports truthfully. Glassgate cannot check that.
application-on-stop = The next action is then refused. One that is already running, such as a download, may finish.
application-closed = Glassgate allows no further action.

## These replace the texts that speak of a database, of statements, or of an account that Glassgate opens

application-right-write = see and change what is in your account
application-limit-write = change anything
application-letterhead = Account access
application-label-database = Account in
application-pending-headline = { $operator } asks for { $access } access to your account
application-active-headline = { $operator } has { $access } access to your account
application-approved-opening = The access is being opened
application-approved-lead = You get a mail when the access is open.
application-ending-lead = { $outcome } No further action is allowed.
application-over-lead = { $outcome } This ticket allows no action.
application-warning-not-closed = No further action is allowed, but the end is not yet recorded. Glassgate keeps trying.
application-warning-not-opened = The access could not be opened yet. Glassgate keeps trying.
application-link-reach-live = This link was sent to { $approver }. Whoever has it can see this page, deny and stop, but cannot approve or read the actions.
application-link-reach-over = This link was sent to { $approver }. Whoever has it can see this page, but cannot approve or read the actions.
application-receipt-locked = A receipt holds the actions, so it takes a mailed code. Ask for one on the ticket's page, or open your history.
application-end-not_opened = The access could not be opened.
application-moment-enabling = Glassgate began to open the access
application-moment-closed = The access is closed
application-moment-closed-late = The access is closed. This was recorded late because: { $cause }
application-statements = Actions
application-tally-statements = Actions
application-tally-errors = Refused
application-statements-order = Actions, newest first
application-statements-unlock = Show the actions
application-statements-search = Search the actions
application-data-names-locked = A code shows it.
application-no-match = No action matches.
application-no-match-yet = No action matches among the latest. Go on to the older ones.
application-none-ran = No action was reported.
application-none-yet = Nothing yet. Each action is recorded before it happens, and appears here.
application-older-statements = Older actions
application-data-nothing = No action was reported.
application-data-nothing-yet = No action has been reported so far.
application-error-refused = tried, and refused
application-mail-request = { $operator } of { $provider } asks for { $access } access to your account in { $database }, for { $hours }. Nothing opens unless you approve.
    .headline = { $provider } asks for access to your account
application-mail-reminder = { $operator } of { $provider } is still waiting for your decision on { $access } access to your account in { $database }, for { $hours }. Nothing opens unless you approve.
application-mail-answered = It is about { $access } access to your account in { $database }.
application-mail-code-read = Type this code on the ticket's page to read the actions. It works for ten minutes.
application-mail-approved = { $approvers } approved { $access } access to { $database } for { $operator }, for { $hours }. Another mail follows when the access is open.
application-mail-ahead = { $operator } of { $provider } is getting { $access } access to your account in { $database }, for { $hours }. Nobody was asked, because it is within the consent that { $approvers } gave ahead.
application-mail-opened = { $operator } now has { $access } access to your account in { $database }. It ends by itself at { $time }.
application-mail-failed = { $outcome } Another try needs a new approval.
application-mail-noted = It is about the access to your account in { $database }, which has ended.
application-closing-unused = The access had not yet started.
application-change-database-added = Your account { $tenant } in { $database } was enrolled
application-change-database-removed = Your account { $tenant } in { $database } is no longer enrolled
application-notice-unwatched = Glassgate no longer opens access to it on your behalf. If you did not expect this, ask { $provider } why.
application-proposed-move = The account { $tenant } in { $database } is to go to another customer, { $other }
application-proposed-database = Your account in { $database } is to be the one with the id { $tenant }
application-consequence-database = What you approve for this application would then open that account, and no other.

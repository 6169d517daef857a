## The policy

rule-approvals =
    { $count ->
        [one] One approval opens access.
       *[other] { $count } approvers must agree before access opens.
    }
rule-types =
    { $count ->
        [0] No kind of access may be asked for.
       *[other] Access that may be asked for: { $types }.
    }
rule-duration = Access lasts at most { $hours }.
rule-decide = A request lapses after { $hours }.
rule-case = A request must name a case.
rule-no-case = A request need not name a case.
rule-changed = { $new } (Before: { $old })
rule-locale =
    Pages and mail are in { $language ->
        [de] German
       *[en] English
    }, with times in the zone { $zone }.

## Proposed changes

proposed-approver = { $person } is to become an approver
proposed-policy = The rules for requests are to become looser
proposed-move = The database { $database } is to go to another customer, { $other }
proposed-database = The database { $database } is to be enrolled anew
consequence-approver = That address could then approve access to your data, and read what was done there.
consequence-policy = From then on, this would hold:
consequence-move = That customer's approvers would then decide who gets access to it, and you would no longer be asked or told.
consequence-database = This database, or one of this name, was enrolled for you before and was removed. Requests under this name would be for the one that is being enrolled now.
proposal-title = A change for { $customer }
proposal-badge = Not yet in effect
proposal-deadline = It takes effect by itself at about { $time }, unless an approver objects.
proposal-advice = If you did not expect this, stop it. If you did, you can confirm it so that it takes effect at once.
proposal-confirm-heading = Did you expect this?
proposal-send-code = Mail me a code to confirm
proposal-confirm = Confirm the change
proposal-veto-confirm = I object to this change
proposal-veto = Stop the change
proposal-confirmed = { $person } has confirmed it. It takes effect when the open tickets that it concerns are over.
proposal-applied = This change has taken effect.
proposal-vetoed = { $person } has stopped this change. It will not take effect.
proposal-withdrawn = This change was withdrawn. It will not take effect.
proposal-settled = This change is already settled.
proposal-reach = This link was sent to { $approver }. Whoever has it can stop the change, but cannot confirm it.
no-longer-approver = You are no longer an approver, so you can neither approve nor read what was done. You can still object, deny and stop.
label-by = By
label-when = When
mail-proposal = { $provider } has proposed this change for { $customer }: { $change }.
    .subject = Please review: { $change }
    .headline = A change needs your attention
    .link = Confirm or stop the change
mail-code-proposal = Type this code on the change's page to confirm it. It works for ten minutes.
    .subject = Your code to confirm a change for { $customer }
    .headline = Your confirmation code

## Changes that were made

change-enrolled = Enrolled, with the approvers { $person }
change-approver-added = { $person } became an approver
change-approver-removed = { $person } was removed as an approver
change-policy = The rules for requests were changed
change-database-added = The database { $database } was enrolled
change-database-removed = The database { $database } is no longer enrolled for you
change-database-repointed = The database { $database } is now reached with another address or password
change-proposed = Proposed: { $change }
change-confirmed = Confirmed by { $actor }: { $change }
change-vetoed = Stopped by { $actor }: { $change }
change-withdrawn = Withdrawn: { $change }
change-unapproved = Access that nobody approved was found on { $database }, as { $account }
change-restored = The record was restored from a backup
moment-erased = The text of a ticket's statements or actions was erased
mail-change = You are told because this concerns how { $provider } gets access to the data of { $customer }.
    .subject = Notice: { $change }
    .headline = { $change }
    .link = See your access history
notice-enrolled = If { $provider } ever needs access to it, you get a mail and decide. Nothing opens unless an approver agrees.
notice-alarm-abandoned = The database no longer answers. The unapproved access that was found there has not been confirmed closed.
notice-unwatched = Glassgate no longer opens or watches it on your behalf. If you did not expect this, ask { $provider } why.
notice-leaving = That address can approve nothing from now on. Until { $time } it is still told of changes, and can stop them. If you did not expect this, ask { $provider } why before then.
notice-erased = Only that text and its values are gone. Who had access, when, and how much was done stays on record. Exports and receipts that you have saved stay valid, with their text.
notice-restored = Whatever was recorded after that backup is lost, and checkpoints from that time no longer fit the record. Keep them and their mails: they are your evidence of what happened. All open tickets are being ended, and so is any consent given ahead. Check that your approvers, their keys and your rules are still the right ones.
end-restored = Stopped because the record was restored from a backup.

notice-vacant = No approver is left, so no access can be approved. Until { $time }, or until there is a new one, you are still told of changes and can stop them. After that { $provider } could name an approver without your knowing. If you did not expect this, ask them why now.
change-applied = Now in effect: { $change }
receipt-locked = A receipt holds the statements, so it takes a mailed code. Ask for one on the ticket's page, or open your history.
proposal-open = Confirm or stop it
change-undelivered = The notice of a change could not be delivered to { $person }
proposed-address = The database { $database } is to be reached on another server
consequence-address = Glassgate cannot tell whether that server has taken over your database, or holds a copy that is now used for something else. What you approve under this name would open the data there.

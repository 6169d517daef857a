## Consent given ahead

ahead-heading = Consent given ahead
ahead-none = There is none, so every request waits for an approver.
ahead-limits = At most { $access } access to { $databases }, for up to { $hours } at a time, until { $time }.
ahead-tables = Only these tables: { $tables }.
ahead-quorum = It opens access only if { $needed } approvers have each given such consent.
ahead-given-by = Given by { $person }
approver-ahead = { $person } (ahead)

## Giving it

ahead-give = Give consent ahead
ahead-agree = Give the same consent
ahead-intro = A request within these limits then opens at once, even at night. You get a mail each time, and can stop it. Anything more, and any hidden column, still waits for you.
ahead-rights = At most
ahead-hours = For up to, at a time
ahead-until = For the next
ahead-days =
    { $count ->
        [one] 1 day
       *[other] { $count } days
    }, until { $time }
ahead-tables-label = Only these tables
ahead-tables-hint = Optional, with commas between them. If you leave it empty, all tables are covered. A mistyped name covers nothing.
ahead-allow = Give consent
done-ahead = Your consent is recorded. All approvers get a mail whose link can withdraw it.
ahead-sent-twice = This form was sent before, and nothing more was changed.
too-many-ahead = You have { $limit } such consents in force, which is the limit. Withdraw one first.
field-days = The number of days
field-tables = The list of tables
fault-number = must be a whole number from 1 to { $limit }
fault-access-type = must be read_only, read_write or admin
fault-no-database = must name at least one, and only your own
fault-table-names = must have at most { $limit } names as SQL writes them, such as orders, billing.invoices or billing.*
change-ahead-given = { $person } gave consent ahead
notice-ahead = A request within these limits opens without asking, and you get a mail with a button to stop it. Keep this mail: its link can withdraw the consent at any time.

## A ticket that it approves

mail-ahead = { $operator } of { $provider } is getting { $access } access to your database { $database }, for { $hours }. Nobody was asked, because it is within the consent that { $approvers } gave ahead.
    .subject = Approved ahead: { $access } access to { $database } [{ $reference }]
    .headline = Your consent given ahead is being used
    .link = Watch or stop the access
moment-ahead = The consent that { $person } gave ahead approved { $access } access for { $hours }
ahead-still-in-force = Consent given ahead approved this ticket. While it is in force, further requests within it open without asking.
ahead-review = Review or withdraw it

## Withdrawing it

withdraw-confirm = I want to withdraw this consent
withdraw-stop = Also stop any access that it has opened
withdraw = Withdraw
stop-and-withdraw = Also withdraw all consent given ahead for this, and stop all that it opened
done-withdrawn = The consent is withdrawn.
change-ahead-withdrawn = The consent that { $person } gave ahead was withdrawn
notice-none-ahead = No consent given ahead is left, so every request waits for an approver.
notice-still-ahead = This consent given ahead is still in force:
notice-unsigned-ahead-ends = Any consent that was given ahead with a code has ended.
ahead-common = Tables that all customers share: { $tables }.
end-consent_withdrawn = Called off because the consent given ahead was no longer in force.

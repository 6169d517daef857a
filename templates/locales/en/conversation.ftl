## Terms

label-start = Start
label-asked = Asked for
label-approvals = Approvals
start-on-demand = When { $operator } is ready, within { $within } of the approval
start-after = When ticket { $first } ends, at { $time } at the latest. This asks for more time.
approvals-so-far = { $given } of the { $needed } that are needed
approved-on-demand = { $operator } has not started yet
approved-follows = This starts when the earlier ticket ends
approved-deadline = If it has not started by { $time }, the approval lapses.
consented-headline = You have approved. Another approver must agree too
already-consented = You have already approved this request, and a person counts once.
narrow-heading = Grant less than was asked
field-choice = This choice
fault-wider = must be no more than was asked
end-operator_disabled = Stopped because the operator may no longer ask for access.
end-first_stopped = Called off because the ticket that it was to follow was stopped.
moment-consented = { $actor } agreed to { $access } access for { $hours }, which needs more approvals
moment-ready = { $actor } is ready to start

## Questions

ask-heading = Ask { $operator } a question
ask-label = Your question
ask = Send the question
field-question = The question
too-many-messages = A ticket takes at most { $count } messages from each side.
moment-asked = { $actor } asked a question: { $text }
moment-answered = { $actor } answered: { $text }
quote-answer = The answer
mail-answered = It is about { $access } access to your database { $database }.
    .subject = Answer about the access to { $database } [{ $reference }]
    .headline = { $operator } has answered
    .link = See the ticket

## Reminders

mail-reminder = { $operator } of { $provider } is still waiting for your decision on { $access } access to your database { $database }, for { $hours }. Nothing opens unless you approve.
    .subject = Reminder: { $provider } waits for your decision on { $database } [{ $reference }]
    .headline = A request is still waiting
    .link = Review the request

# Mail that only staff get, and which so exists in English alone.

open-the-ticket = Open the ticket
mail-filed = The approvers of { $customer } have until { $time } to decide. The ticket shows whether the mail server has accepted their mail.
    .subject = Request filed: { $access } access to { $database } of { $customer } [{ $reference }]
    .headline = Your request is filed
    .link = Open the ticket
mail-connect = You now have { $access } access to { $database } of { $customer }. { $watched } It ends by itself at { $time }.
    .subject = Access opened: { $access } access to { $database } [{ $reference }]
    .headline = Access is open
    .link = Open the ticket to connect
watched-by-oracle = Oracle audits what you do.
watched-by-customer = The customer sees every statement that you run.
file-again = File a new request if you still need it.
mail-test = This mail took the same way as an access request would.
    .subject = Test mail from Glassgate
    .headline = Mail works

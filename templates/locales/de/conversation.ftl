## Terms

label-start = Beginn
label-asked = Angefragt
label-approvals = Freigaben
start-on-demand = Sobald { $operator } bereit ist, innerhalb von { $within } nach der Freigabe
start-after = Wenn Ticket { $first } endet, spätestens am { $time }. Dies ist eine Bitte um mehr Zeit.
approvals-so-far = { $given } von { $needed }
approved-on-demand = { $operator } hat noch nicht begonnen
approved-follows = Dieser Zugriff beginnt, wenn das vorige Ticket endet
approved-deadline = Beginnt der Zugriff nicht bis { $time }, verfällt die Freigabe.
consented-headline = Sie haben freigegeben. Eine weitere Person muss noch zustimmen
already-consented = Sie haben diese Anfrage bereits freigegeben, und jede Person zählt einmal.
narrow-heading = Weniger gewähren als angefragt
field-choice = Diese Auswahl
fault-wider = darf nicht über das Angefragte hinausgehen
end-operator_disabled = Gestoppt, weil die anfragende Person nicht mehr berechtigt ist.
end-first_stopped = Aufgehoben, weil das vorige Ticket gestoppt wurde.
moment-consented = { $actor } hat { $access } für { $hours } zugestimmt, es fehlen noch Freigaben
moment-ready = { $actor } ist bereit zu beginnen

## Questions

ask-heading = { $operator } eine Frage stellen
ask-label = Ihre Frage
ask = Frage senden
field-question = Die Frage
too-many-messages = Ein Ticket nimmt von jeder Seite höchstens { $count } Nachrichten an.
moment-asked = { $actor } hat eine Frage gestellt: { $text }
moment-answered = { $actor } hat geantwortet: { $text }
quote-answer = Die Antwort
mail-answered = Es geht um den { $access } auf Ihre Datenbank { $database }.
    .subject = Antwort zum Zugriff auf { $database } [{ $reference }]
    .headline = { $operator } hat geantwortet
    .link = Ticket ansehen

## Reminders

mail-reminder = { $operator } von { $provider } wartet noch auf Ihre Entscheidung über { $access } auf Ihre Datenbank { $database }, für { $hours }. Ohne Ihre Freigabe wird nichts geöffnet.
    .subject = Erinnerung: { $provider } wartet auf Ihre Entscheidung zu { $database } [{ $reference }]
    .headline = Eine Anfrage wartet noch
    .link = Anfrage prüfen

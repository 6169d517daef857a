# A mail's value is its first paragraph. `.link` labels its link, and a mail with no link has none.

mail-footer = Gesendet von Glassgate für { $provider }. Bitte antworten Sie nicht auf diese E-Mail.
quote-reason = Begründung der Anfrage
quote-denial = Grund der Ablehnung
quote-failure = Was schiefging
quote-note = Notiz zum Zugriff

## The request

mail-request = { $operator } von { $provider } bittet um { $access } auf Ihre Datenbank { $database }, für { $hours }. Ohne Ihre Freigabe wird nichts geöffnet.
    .subject = Freigabe nötig: { $provider } bittet um { $access } auf { $database } [{ $reference }]
    .headline = { $provider } bittet um Zugriff auf Ihre Datenbank
    .link = Anfrage prüfen
request-rights = Erlaubt wäre: { $rights }. Nicht erlaubt wäre: { $limits }.
request-has-exceptions = Dazu gibt es Ausnahmen. Bitte lesen Sie sie unten.
both = { $first } sowie { $second }
either = { $first } oder { $second }
request-keep = Bewahren Sie diese E-Mail auf: Mit demselben Link können Sie den Zugriff später verfolgen und beenden.

## Codes

mail-code-approve = Geben Sie diesen Code auf der Seite der Anfrage ein, um sie freizugeben. Er gilt zehn Minuten.
    .subject = Ihr Code zur Freigabe des Zugriffs auf { $database } [{ $reference }]
    .headline = Ihr Bestätigungscode
mail-code-read = Geben Sie diesen Code auf der Seite des Tickets ein, um die Anweisungen zu lesen. Er gilt zehn Minuten.
    .subject = Ihr Code zur Einsicht in den Zugriff auf { $database } [{ $reference }]
    .headline = Ihr Bestätigungscode
code-warning = Geben Sie ihn nicht weiter: { $provider } wird Sie nie danach fragen. Wenn Sie keinen Code angefordert haben, tun Sie nichts. Ohne ihn kann niemand freigeben oder lesen, was getan wurde.
mail-codes-locked = Mit Ihrem Link wurden zu viele falsche Codes eingegeben, deshalb wird bis { $time } keiner Ihrer Codes angenommen. Diese Versuche haben nichts freigegeben.
    .subject = Zu viele falsche Codes in Ihrem Namen [{ $reference }]
    .headline = Ihre Codes sind vorübergehend gesperrt
    .link = Anfrage prüfen
codes-locked-advice = Wenn Sie das nicht waren, hat jemand anderes Ihren Link. Ablehnen und beenden können Sie weiterhin.

## The decision

mail-approved = { $access } auf { $database } für { $operator } wurde von { $approvers } freigegeben, für { $hours }. Sobald das Konto offen ist, folgt eine weitere E-Mail.
    .subject = Freigegeben: { $access } auf { $database } [{ $reference }]
    .headline = Die Anfrage wurde freigegeben
    .link = Ticket ansehen oder widerrufen
mail-denied = { $outcome } Es wurde kein Zugriff gewährt.
    .subject = Abgelehnt: { $access } auf { $database } [{ $reference }]
    .headline = Die Anfrage wurde abgelehnt
    .link = Ticket ansehen
mail-withdrawn = Es wurde kein Zugriff gewährt, und es gibt nichts mehr zu entscheiden.
    .subject = Zurückgezogen: Anfrage für den Zugriff auf { $database } [{ $reference }]
    .headline = Die Anfrage wurde zurückgezogen
    .link = Ticket ansehen
mail-lapsed = { $outcome } Es wurde kein Zugriff gewährt.
    .subject = Verfallen: Anfrage für den Zugriff auf { $database } [{ $reference }]
    .headline = Die Anfrage ist verfallen
    .link = Ticket ansehen

## The access

mail-opened = { $operator } hat jetzt { $access } auf Ihre Datenbank { $database }. Er endet von selbst am { $time }.
    .subject = Zugriff geöffnet: { $access } auf { $database } [{ $reference }]
    .headline = Der Zugriff ist offen
    .link = Zugriff verfolgen oder beenden
mail-failed = { $outcome } Es ist kein Konto offen, und ein weiterer Versuch braucht eine neue Freigabe.
    .subject = Zugriff nicht zustande gekommen: { $database } [{ $reference }]
    .headline = Es wurde kein Zugriff gewährt
    .link = Ticket ansehen
mail-ended = { $outcome } { $closing }
    .subject = Zugriff beendet: { $database } [{ $reference }]
    .headline = Der Zugriff ist beendet
    .link = Bericht ansehen
closing-unused = Der Zugriff hatte noch nicht begonnen, und es ist kein Konto offen.
mail-noted = Sie betrifft den beendeten Zugriff auf Ihre Datenbank { $database }.
    .subject = Notiz zum Zugriff auf { $database } [{ $reference }]
    .headline = { $operator } hat eine Notiz hinzugefügt
    .link = Bericht ansehen

## Access that nobody approved

mail-alarm = { $finding }
    .subject = Warnung: nicht freigegebener Zugriff auf { $database } als { $account }
    .headline = Es wurde ein Zugriff gefunden, den niemand freigegeben hat
mail-alarm-closed = { $finding }
    .subject = Geschlossen: nicht freigegebener Zugriff auf { $database } als { $account }
    .headline = Der nicht freigegebene Zugriff ist geschlossen
unapproved-no-ticket = { $account } war in der Datenbank { $database } von { $customer } ohne Ticket aktiviert.
unapproved-other-terms = { $account } war in der Datenbank { $database } von { $customer } mit einer anderen Zugriffsart oder einem anderen Beginn als freigegeben aktiviert. Das Ticket wird ebenfalls beendet.
unapproved-password = Auf dem Datenbankserver von { $database } ({ $customer }) wurde das Passwort von { $account } geändert. Das Konto war damit auch ohne das Gateway von Glassgate nutzbar. Das Ticket wird ebenfalls beendet.
unapproved-direct = Auf dem Datenbankserver von { $database } ({ $customer }) wurde eine Sitzung von { $account } gefunden, die nicht über das Gateway von Glassgate kam. Das Ticket wird ebenfalls beendet.
unapproved-closing = Glassgate sperrt ihn jetzt. Sobald das bestätigt ist, folgt eine weitere E-Mail.
unapproved-closed = Die Datenbank hat bestätigt, dass dieser Zugriff gesperrt ist.
unapproved-unrecorded = Was damit getan wurde, steht nicht im Protokoll von Glassgate. Die Logs der Datenbank, die { $provider } hat, können zeigen, wer es war.
label-account = Konto
label-from = Von
label-since = Seit
label-found = Gefunden
label-closed = Geschlossen

mail-codes-paused = Mit Ihrem Link wurden zu viele falsche Codes eingegeben, deshalb wird bis { $time } keiner Ihrer Codes angenommen. Diese Versuche haben nichts bestätigt.
    .subject = Zu viele falsche Codes in Ihrem Namen
    .headline = Ihre Codes sind vorübergehend gesperrt
mail-abandoned = { $outcome } Ihre Datenbank { $database } hat aber nicht bestätigt, dass das Konto geschlossen ist, und { $provider } erwartet keine Antwort mehr von ihr.
    .subject = Schließung nicht bestätigt: Zugriff auf { $database } [{ $reference }]
    .headline = Die Schließung wurde nicht bestätigt
    .link = Bericht ansehen
quote-abandoned = Die Begründung des Anbieters
late-use-advice = Das Sperren des Benutzers beendet eine bereits offene Sitzung womöglich nicht, und Glassgate kann sie nicht beenden. Das muss die Datenbankadministration von { $provider } tun. Was darin läuft, erscheint auf der Seite des Tickets.

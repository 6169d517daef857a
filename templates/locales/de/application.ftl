## Only for applications

right-as-user = als Ihr Benutzer { $user } handeln
terms-tenant = Kontokennung: { $tenant }
label-as-user = Als Benutzer
recording-reported = Die Anwendung meldet jede Aktion, bevor sie geschieht, und sie erscheint auf der Seite des Tickets.
result-allowed = erlaubt
actions-read =
    { $count ->
        [one] 1 Aktion hat nur etwas angesehen.
       *[other] { $count } Aktionen haben nur etwas angesehen.
    }
actions-written =
    { $count ->
        [one] 1 Aktion durfte etwas ändern.
       *[other] { $count } Aktionen durften etwas ändern.
    }
actions-refused =
    { $count ->
        [one] 1 Aktion wurde versucht und abgewiesen.
       *[other] { $count } Aktionen wurden versucht und abgewiesen.
    }
history-tenant = Ihr Konto { $tenant } in dieser Anwendung
ahead-any-user = In dieser Anwendung darf die anfragende Person als jeder Ihrer Benutzer handeln.
change-application-moved = { $database } wird jetzt unter einer anderen Adresse betreten
notice-application-moved = Freigegebene Zugriffe beginnen jetzt unter { $address }. Wenn Sie diese Adresse nicht kennen, fragen Sie bei { $provider } nach.

## What every kind of target says

application-right-read = sehen, was in Ihrem Konto ist
application-right-admin = alles tun, was ein Administrator Ihres Kontos kann
application-limit-admin = nach Ablauf der Zeit oder nach Ihrem Beenden weitermachen
application-blind-spots = Dass die anfragende Person in Ihrem Konto und bei diesen Rechten bleibt und alles wahrheitsgemäß gemeldet wird, stellt die Software des Anbieters sicher. Glassgate kann das nicht prüfen.
application-on-stop = Die nächste Aktion wird dann abgewiesen. Eine bereits laufende, etwa ein Download, kann noch zu Ende gehen.
application-closed = Glassgate erlaubt keine weitere Aktion.

## These replace the texts that speak of a database, of statements, or of an account that Glassgate opens

application-right-write = sehen und ändern, was in Ihrem Konto ist
application-limit-write = etwas ändern
application-letterhead = Kontozugriff
application-label-database = Konto in
application-pending-headline = { $operator } bittet um { $access } auf Ihr Konto
application-active-headline = { $operator } hat { $access } auf Ihr Konto
application-approved-opening = Der Zugriff wird geöffnet
application-approved-lead = Sie erhalten eine E-Mail, sobald der Zugriff geöffnet ist.
application-ending-lead = { $outcome } Es wird keine weitere Aktion erlaubt.
application-over-lead = { $outcome } Dieses Ticket erlaubt keine Aktion.
application-warning-not-closed = Es wird keine weitere Aktion erlaubt, aber das Ende ist noch nicht eingetragen. Glassgate versucht es weiter.
application-warning-not-opened = Der Zugriff konnte noch nicht geöffnet werden. Glassgate versucht es weiter.
application-link-reach-live = Dieser Link ging an { $approver }. Wer ihn hat, kann diese Seite sehen, ablehnen und beenden, aber weder freigeben noch die Aktionen lesen.
application-link-reach-over = Dieser Link ging an { $approver }. Wer ihn hat, kann diese Seite sehen, aber weder freigeben noch die Aktionen lesen.
application-receipt-locked = Ein Beleg enthält die Aktionen und verlangt deshalb einen Code. Fordern Sie ihn auf der Seite des Tickets an, oder öffnen Sie Ihren Verlauf.
application-end-not_opened = Der Zugriff konnte nicht geöffnet werden.
application-moment-enabling = Glassgate hat begonnen, den Zugriff zu öffnen
application-moment-closed = Der Zugriff ist geschlossen
application-moment-closed-late = Der Zugriff ist geschlossen. Das wurde verspätet eingetragen, weil: { $cause }
application-statements = Aktionen
application-tally-statements = Aktionen
application-tally-errors = Abgewiesen
application-statements-order = Aktionen, neueste zuerst
application-statements-unlock = Aktionen anzeigen
application-statements-search = Aktionen durchsuchen
application-data-names-locked = Ein Code macht ihn sichtbar.
application-no-match = Keine Aktion passt.
application-no-match-yet = Unter den neuesten passt keine Aktion. Suchen Sie bei den älteren weiter.
application-none-ran = Es wurde keine Aktion gemeldet.
application-none-yet = Noch nichts. Jede Aktion wird protokolliert, bevor sie geschieht, und erscheint hier.
application-older-statements = Ältere Aktionen
application-data-nothing = Es wurde keine Aktion gemeldet.
application-data-nothing-yet = Bisher wurde keine Aktion gemeldet.
application-error-refused = versucht und abgewiesen
application-mail-request = { $operator } von { $provider } bittet um { $access } auf Ihr Konto in { $database }, für { $hours }. Ohne Ihre Freigabe wird nichts geöffnet.
    .headline = { $provider } bittet um Zugriff auf Ihr Konto
application-mail-reminder = { $operator } von { $provider } wartet noch auf Ihre Entscheidung über { $access } auf Ihr Konto in { $database }, für { $hours }. Ohne Ihre Freigabe wird nichts geöffnet.
application-mail-answered = Es geht um den { $access } auf Ihr Konto in { $database }.
application-mail-code-read = Geben Sie diesen Code auf der Seite des Tickets ein, um die Aktionen zu lesen. Er gilt zehn Minuten.
application-mail-approved = { $approvers } hat { $access } auf { $database } für { $operator } freigegeben, für { $hours }. Eine weitere E-Mail folgt, sobald der Zugriff geöffnet ist.
application-mail-ahead = { $operator } von { $provider } erhält { $access } auf Ihr Konto in { $database }, für { $hours }. Es wurde niemand gefragt, weil das innerhalb der Vorabfreigabe von { $approvers } liegt.
application-mail-opened = { $operator } hat jetzt { $access } auf Ihr Konto in { $database }. Er endet von selbst am { $time }.
application-mail-failed = { $outcome } Ein neuer Versuch braucht eine neue Freigabe.
application-mail-noted = Sie betrifft den beendeten Zugriff auf Ihr Konto in { $database }.
application-closing-unused = Der Zugriff hatte noch nicht begonnen.
application-change-database-added = Ihr Konto { $tenant } in { $database } wurde eingetragen
application-change-database-removed = Ihr Konto { $tenant } in { $database } ist nicht mehr eingetragen
application-notice-unwatched = Glassgate öffnet für Sie keinen Zugriff mehr darauf. Wenn Sie das nicht erwartet haben, fragen Sie { $provider } nach dem Grund.
application-proposed-move = Das Konto { $tenant } in { $database } soll an einen anderen Kunden übergehen, { $other }
application-proposed-database = Ihr Konto in { $database } soll künftig das mit der Kennung { $tenant } sein
application-consequence-database = Was Sie für diese Anwendung freigeben, würde dann dieses Konto öffnen und kein anderes.

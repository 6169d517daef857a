## The policy

rule-approvals =
    { $count ->
        [one] Eine Freigabe öffnet den Zugriff.
       *[other] { $count } Personen müssen freigeben, bevor der Zugriff geöffnet wird.
    }
rule-types =
    { $count ->
        [0] Keine Zugriffsart darf angefragt werden.
       *[other] Angefragt werden darf: { $types }.
    }
rule-duration = Ein Zugriff dauert höchstens { $hours }.
rule-decide = Eine Anfrage verfällt nach { $hours }.
rule-case = Eine Anfrage muss einen Vorgang nennen.
rule-no-case = Eine Anfrage muss keinen Vorgang nennen.
rule-changed = { $new } (Bisher: { $old })
rule-locale =
    Seiten und E-Mails sind auf { $language ->
        [de] Deutsch
       *[en] Englisch
    }, mit Zeiten in der Zone { $zone }.

## Proposed changes

proposed-approver = { $person } soll freigabeberechtigt werden
proposed-policy = Die Regeln für Anfragen sollen gelockert werden
proposed-move = Die Datenbank { $database } soll an einen anderen Kunden übergehen, { $other }
proposed-database = Die Datenbank { $database } soll neu eingetragen werden
consequence-approver = Diese Adresse könnte dann Zugriffe auf Ihre Daten freigeben und lesen, was dort getan wurde.
consequence-policy = Ab dann würde gelten:
consequence-move = Über Zugriffe darauf würde dann dieser Kunde entscheiden, und Sie würden weder gefragt noch benachrichtigt.
consequence-database = Diese Datenbank, oder eine dieses Namens, war schon einmal für Sie eingetragen und wurde entfernt. Anfragen unter diesem Namen würden der jetzt einzutragenden gelten.
proposal-title = Eine Änderung für { $customer }
proposal-badge = Noch nicht wirksam
proposal-deadline = Die Änderung wird etwa am { $time } von selbst wirksam, wenn niemand widerspricht.
proposal-advice = Wenn Sie das nicht erwartet haben, widersprechen Sie. Andernfalls können Sie die Änderung bestätigen, damit sie sofort gilt.
proposal-confirm-heading = Haben Sie das erwartet?
proposal-send-code = Code zum Bestätigen senden
proposal-confirm = Änderung bestätigen
proposal-veto-confirm = Ich widerspreche dieser Änderung
proposal-veto = Änderung verhindern
proposal-confirmed = { $person } hat die Änderung bestätigt. Sie wird wirksam, sobald die betroffenen offenen Tickets abgeschlossen sind.
proposal-applied = Diese Änderung ist wirksam geworden.
proposal-vetoed = { $person } hat dieser Änderung widersprochen. Sie wird nicht wirksam.
proposal-withdrawn = Diese Änderung wurde zurückgezogen. Sie wird nicht wirksam.
proposal-settled = Über diese Änderung ist bereits entschieden.
proposal-reach = Dieser Link ging an { $approver }. Wer ihn hat, kann die Änderung verhindern, aber nicht bestätigen.
no-longer-approver = Sie sind nicht mehr freigabeberechtigt und können daher weder freigeben noch lesen, was getan wurde. Widersprechen, ablehnen und beenden können Sie weiterhin.
label-by = Von
label-when = Wann
mail-proposal = { $provider } hat für { $customer } diese Änderung vorgeschlagen: { $change }.
    .subject = Bitte prüfen: { $change }
    .headline = Eine Änderung braucht Ihre Aufmerksamkeit
    .link = Änderung bestätigen oder verhindern
mail-code-proposal = Geben Sie diesen Code auf der Seite der Änderung ein, um sie zu bestätigen. Er gilt zehn Minuten.
    .subject = Ihr Code zur Bestätigung einer Änderung für { $customer }
    .headline = Ihr Bestätigungscode

## Changes that were made

change-enrolled = Eingetragen, freigabeberechtigt: { $person }
change-approver-added = { $person } ist jetzt freigabeberechtigt
change-approver-removed = { $person } ist nicht mehr freigabeberechtigt
change-policy = Die Regeln für Anfragen wurden geändert
change-database-added = Die Datenbank { $database } wurde eingetragen
change-database-removed = Die Datenbank { $database } ist nicht mehr für Sie eingetragen
change-database-repointed = Die Datenbank { $database } wird jetzt mit einer anderen Adresse oder einem anderen Passwort erreicht
change-proposed = Vorgeschlagen: { $change }
change-confirmed = Bestätigt von { $actor }: { $change }
change-vetoed = Verhindert von { $actor }: { $change }
change-withdrawn = Zurückgezogen: { $change }
change-unapproved = In { $database } wurde ein nicht freigegebener Zugriff als { $account } gefunden
change-restored = Das Protokoll wurde aus einer Sicherung wiederhergestellt
moment-erased = Der Text der Anweisungen oder Aktionen eines Tickets wurde gelöscht
mail-change = Sie werden benachrichtigt, weil dies den Zugriff von { $provider } auf die Daten von { $customer } betrifft.
    .subject = Hinweis: { $change }
    .headline = { $change }
    .link = Zugriffsverlauf ansehen
notice-enrolled = Wenn { $provider } einmal Zugriff darauf braucht, erhalten Sie eine E-Mail und entscheiden. Ohne Freigabe wird nichts geöffnet.
notice-alarm-abandoned = Die Datenbank antwortet nicht mehr. Es ist nicht bestätigt, dass der dort gefundene, nicht genehmigte Zugriff geschlossen ist.
notice-unwatched = Glassgate öffnet und überwacht sie nicht mehr für Sie. Wenn Sie das nicht erwartet haben, fragen Sie { $provider } nach dem Grund.
notice-leaving = Diese Adresse kann ab sofort nichts mehr freigeben. Bis { $time } wird sie noch über Änderungen benachrichtigt und kann ihnen widersprechen. Wenn Sie das nicht erwartet haben, fragen Sie { $provider } bis dahin nach dem Grund.
notice-erased = Gelöscht sind nur dieser Text und seine Werte. Wer wann Zugriff hatte und wie viel getan wurde, bleibt im Protokoll. Gespeicherte Exporte und Belege bleiben mit ihrem Text gültig.
notice-restored = Was nach dieser Sicherung protokolliert wurde, ist verloren, und Prüfpunkte aus dieser Zeit passen nicht mehr zum Protokoll. Bewahren Sie diese samt den E-Mails auf: Sie belegen, was geschehen ist. Alle offenen Tickets und alle Vorabfreigaben werden beendet. Prüfen Sie, ob die Freigabeberechtigten, ihre Schlüssel und Ihre Regeln noch stimmen.
end-restored = Gestoppt, weil das Protokoll aus einer Sicherung wiederhergestellt wurde.

notice-vacant = Es ist niemand mehr freigabeberechtigt, es kann also kein Zugriff freigegeben werden. Bis { $time } oder bis zu einer Nachfolge werden Sie noch über Änderungen benachrichtigt und können ihnen widersprechen. Danach könnte { $provider } ohne Ihr Wissen jemanden einsetzen. Wenn Sie das nicht erwartet haben, fragen Sie jetzt nach dem Grund.
change-applied = Jetzt wirksam: { $change }
receipt-locked = Ein Beleg enthält die Anweisungen und verlangt deshalb einen Code. Fordern Sie ihn auf der Seite des Tickets an, oder öffnen Sie Ihren Verlauf.
proposal-open = Bestätigen oder verhindern
change-undelivered = Der Hinweis auf eine Änderung konnte { $person } nicht zugestellt werden
proposed-address = Die Datenbank { $database } soll auf einem anderen Server erreicht werden
consequence-address = Glassgate kann nicht erkennen, ob dieser Server Ihre Datenbank übernommen hat oder eine Kopie hält, die inzwischen anders genutzt wird. Was Sie unter diesem Namen freigeben, würde die Daten dort öffnen.

## Every page

letterhead = Zugriff auf Ihre Daten
support = Fragen? Schreiben Sie an { $address }.
offline = Diese Seite wird nicht aktualisiert. Laden Sie sie neu, um den Stand zu sehen.
technical-cause = Die technische Ursache (auf Englisch):

## Error pages

link-title = Dieser Link funktioniert nicht
link-broken = Dieser Link ist unvollständig oder wurde verändert. Öffnen Sie ihn aus der ursprünglichen E-Mail, oder kopieren Sie die ganze Zeile in Ihren Browser.
link-expired = Dieser Link ist abgelaufen, oder seine Adresse ist nicht mehr freigabeberechtigt. Das Protokoll finden Sie in Ihrem Verlauf.
failure-title = Das hat nicht geklappt
failure-ours = Bei uns ist etwas schiefgegangen. Laden Sie die Seite neu, um den Stand zu sehen.
failure-no-ledger = Wir erreichen unser Protokoll gerade nicht. Laden Sie die Seite gleich neu, um den Stand zu sehen. Ein offener Zugriff endet trotzdem zur geplanten Zeit.
failure-too-large = Die Anfrage ist größer als die erlaubten { $limit } MiB.
failure-id = Wenn Sie um Hilfe bitten, nennen Sie diese Kennung:

## A ticket's state

ticket-title = Zugriff auf { $database }
pending-badge = Ihre Entscheidung ist gefragt
pending-headline = { $operator } bittet um { $access } auf Ihre Datenbank
pending-lead = Ohne Ihre Freigabe wird nichts geöffnet.
approved-queued = Dieses Ticket wartet, bis es an der Reihe ist
approved-opening = Das Konto wird geöffnet
approved-lead = Sie erhalten eine E-Mail, sobald das Konto offen ist.
active-badge = Der Zugriff ist offen
active-headline = { $operator } hat { $access } auf Ihre Datenbank
active-lead = Er endet von selbst in
ending-badge = Wird geschlossen
ending-headline = Der Zugriff wird geschlossen
ending-lead = { $outcome } Sie erhalten eine E-Mail, sobald die Datenbank es bestätigt hat.
over-ended = Der Zugriff ist beendet
over-unused = Der Zugriff hat nie begonnen
over-refused = Es wurde kein Zugriff gewährt
over-lead = { $outcome } Für dieses Ticket ist kein Konto offen.
terms-who = { $operator } von { $provider }
terms-sooner = { $hours }. Sie können den Zugriff auch früher beenden
terms-approved = Was freigegeben wurde
warning-edited = Dieses Ticket wurde außerhalb von Glassgate verändert und kann deshalb nichts öffnen. Verlassen Sie sich auf den Ablauf, nicht auf die Angaben.
warning-gateway-shut = Das Gateway lässt niemanden mehr hinein.
warning-not-closed = Die Datenbank hat noch nicht bestätigt, dass das Konto geschlossen ist. Glassgate versucht es weiter.
warning-not-opened = Das Konto konnte noch nicht geöffnet werden. Glassgate versucht es weiter.
warning-waiting = Das dauert einen Moment, es liegt aber kein Fehler vor.
link-reach-live = Dieser Link ging an { $approver }. Wer ihn hat, kann diese Seite sehen, ablehnen und beenden, aber weder freigeben noch Anweisungen lesen.
link-reach-over = Dieser Link ging an { $approver }. Wer ihn hat, kann diese Seite sehen, aber weder freigeben noch Anweisungen lesen.
kept-by = Ticket { $reference }, geführt von Glassgate.

## Deciding

decide-heading = Ihre Entscheidung
decide-can-stop = Wenn Sie freigeben, können Sie den Zugriff auf dieser Seite jederzeit beenden.
decide-queued = Ein anderes Ticket nutzt diese Datenbank gerade, dieses müsste also warten.
decide-send-code = Code zum Freigeben senden
decide-code-hint = Der Code geht an { $approver }. Er zeigt, dass wirklich Sie freigeben.
decide-approve = Zugriff freigeben
decide-deny-label = Oder lehnen Sie ab und sagen Sie, warum
decide-deny = Anfrage ablehnen
decide-deadline = Ohne Entscheidung bis { $time } verfällt die Anfrage.
stop-confirm = Ich möchte den Zugriff jetzt beenden
stop = Zugriff beenden
settled-approved = Diese Anfrage wurde bereits von { $person } freigegeben. Die erste Entscheidung gilt.
settled-denied = Diese Anfrage wurde bereits von { $person } abgelehnt. Die erste Entscheidung gilt.
settled-over = Diese Anfrage ist abgeschlossen. { $outcome }
nothing-to-stop = Es gibt keinen Zugriff, der sich beenden ließe. { $outcome }
staff-cannot-approve = Diese Adresse gehört zum Personal des Anbieters, das nichts freigeben kann.

## Codes

code-sent = Sie erhalten an { $approver } eine E-Mail mit einem sechsstelligen Code. Er gilt zehn Minuten.
code-on-its-way = An { $approver } ist schon ein Code unterwegs, deshalb wurde kein weiterer gesendet. Verwenden Sie den neuesten.
code-label = Code aus der E-Mail
code-again = Neuen Code senden
codes-locked = Es wurden zu viele falsche Codes eingegeben. Bis { $time } wird keiner angenommen. Ablehnen und beenden können Sie weiterhin.

## Mistakes: a subject, and a phrase that follows it

field-code = Der Code
field-reason = Die Begründung
field-confirm = Das Kästchen
fault-empty = darf nicht leer sein
fault-too-long = ist zu lang: { $length } Zeichen, erlaubt sind { $limit }
fault-nul = darf kein NUL-Byte enthalten
fault-control = darf das Steuerzeichen U+{ $code } nicht enthalten
fault-code-form = muss aus den sechs Ziffern der E-Mail bestehen
fault-code-expired = ist abgelaufen: Fordern Sie einen neuen an
fault-code-wrong = ist falsch: Sehen Sie in der E-Mail nach und versuchen Sie es noch einmal
fault-unticked = muss angekreuzt sein

## While the ledger fails

outage-headline = Wir können dieses Ticket gerade nicht anzeigen
outage-can-stop = Einen offenen Zugriff können Sie hier trotzdem beenden.
outage-badge = Noch nicht protokolliert
outage-cut-headline = Wir beenden den Zugriff
outage-cut = Dieser Server hat die Verbindungen getrennt, die über ihn liefen, und lässt keine neue zu.
outage-unconfirmed = Es ist noch nicht bestätigt, dass der Zugriff geschlossen ist. Er kann bis zur Bestätigung oder bis zu seinem geplanten Ende andauern.
outage-closed-headline = Das Konto ist geschlossen
outage-closed = Die Datenbank hat bestätigt, dass das Konto geschlossen ist.
outage-unrecorded = Wir können unser Protokoll gerade nicht schreiben und versuchen es weiter. Sobald Ihre Entscheidung protokolliert ist, erhalten Sie eine E-Mail. Kommt keine, öffnen Sie diese Seite erneut und prüfen Sie, ob der Zugriff beendet ist.

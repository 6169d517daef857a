## Signing in

history-title = Ihr Zugriffsverlauf
history-link = Alle Anfragen und Freigabeberechtigten
history-intro = Hier sehen Sie jede Anfrage von { $provider } für Ihre Daten und was getan wurde. Sie brauchen kein Konto, nur die E-Mail-Adresse einer freigabeberechtigten Person.
history-address = Ihre E-Mail-Adresse
history-send-code = Code senden
history-code-sent = Wenn diese Adresse freigabeberechtigt ist, erhält sie einen sechsstelligen Code. Er gilt zehn Minuten.
history-open = Verlauf öffnen
history-too-often = Aus Ihrem Netz wurden zu viele Codes angefordert. Versuchen Sie es nach { $time } wieder.
history-choose = Wählen Sie eine Organisation
history-signed-in = Angemeldet als { $approver }, für höchstens eine Stunde.
history-sign-out = Abmelden
field-address = Die Adresse
fault-address = muss eine E-Mail-Adresse wie name@example.com sein
mail-code-history = Geben Sie diesen Code auf der Seite ein, die danach fragt, um den Zugriffsverlauf Ihrer Organisation zu öffnen. Er gilt zehn Minuten.
    .subject = Ihr Code für den Zugriffsverlauf bei { $provider }
    .headline = Ihr Bestätigungscode

## The record

history-tickets = Zugriffsanfragen
history-no-tickets = Niemand hat um Zugriff gebeten.
history-ticket = { $operator }: { $access } auf { $database }
history-newest = Neueste
history-older = Ältere Anfragen
history-approvers = Freigabeberechtigte
history-no-approvers = Niemand ist freigabeberechtigt, es kann also nichts geöffnet werden.
history-leaving = Entfernt. Kann nichts freigeben und wird noch bis { $time } benachrichtigt.
history-databases = Datenbanken und Konten
history-no-databases = Es ist nichts eingetragen.
history-policy = Regeln für Anfragen
history-waiting = Anstehende Änderungen
history-changes = Letzte Änderungen

## Checking the record

proof-heading = Das Protokoll selbst prüfen
proof-intro = Unsere E-Mails enthalten einen signierten Prüfpunkt Ihres Protokolls. Bewahren Sie sie auf: Mit dem Prüfprogramm unten oder dem quelloffenen Befehl „glassgate verify“ können Sie oder Ihre Prüfer offline nachweisen, dass seither nichts geändert oder entfernt wurde.
proof-key = Der Schlüssel zum Prüfen der Signaturen
proof-earlier-keys = Frühere Schlüssel, die gültig bleiben
download-checkpoint = Aktueller Prüfpunkt
download-verifier = Prüfprogramm für Ihren Browser
download-receipt = Beleg für dieses Ticket
download-receipt-short = Beleg
download-export = Vollständiger Export
download-tickets = Tickets als CSV
download-statements = Anweisungen und Aktionen als CSV
mail-checkpoint = Mit dem angehängten Prüfpunkt können Sie später nachweisen, dass Ihr Protokoll nicht verändert wurde. Der Schlüssel dazu ist { $key }

## Signing a decision

kind-passkey = Passkey
kind-ssh-key = SSH-Schlüssel
with-passkey = { $label } mit Passkey
with-signature = { $label } mit dieser Signatur
decide-approve-short = Freigeben
proposal-confirm-short = Bestätigen
statements-with-passkey = Mit Passkey anzeigen
history-with-passkey = Mit Passkey öffnen
code-send = Code senden
code-instead = Stattdessen einen Code senden
passkey-needs-browser = Passkeys funktionieren hier nicht. Falls eine E-Mail-App diese Seite anzeigt, öffnen Sie sie in Ihrem Browser.
passkey-failed = Der Passkey wurde nicht verwendet, und nichts wurde geändert. Versuchen Sie es erneut. Falls eine E-Mail-App diese Seite anzeigt, öffnen Sie sie in Ihrem Browser.
passkeys-unavailable = Unter dieser Adresse funktionieren keine Passkeys.
ssh-heading = Mit Ihrem SSH-Schlüssel signieren
ssh-download = Laden Sie den Text herunter und lesen Sie ihn. Er ist auf Englisch und enthält, was Sie oben gewählt haben.
ssh-download-button = consent.txt herunterladen
ssh-sign = Signieren Sie ihn, mit dem Pfad Ihres eigenen Schlüssels:
ssh-paste = Fügen Sie den Inhalt von consent.txt.sig ein:
signature-needed = Dafür ist eine Signatur mit einem Ihrer Schlüssel nötig. Ein Code aus einer E-Mail genügt nicht.
no-key-of-yours = Sie haben keinen Schlüssel, der hier funktioniert, und können daher nicht signieren.
no-such-key = Sie haben hier keinen Schlüssel dieser Art. Möglicherweise wurde er entfernt.
approver-signed = { $person } (signiert)
moment-signed = { $text } (signiert: { $kind })

## Mistakes: a subject, and a phrase that follows it

field-signature = Die Signatur
field-passkey = Der Passkey
field-key = Der Schlüssel
fault-not-a-key = muss ein öffentlicher Schlüssel im OpenSSH-Format sein, etwa die Zeile in id_ed25519.pub
fault-private-key = ist ein privater Schlüssel, der geheim bleiben muss. Er wurde nicht gespeichert, aber übertragen: Ersetzen Sie ihn. Fügen Sie nur die Datei mit der Endung .pub ein
fault-several-keys = muss ein einzelner Schlüssel sein: Fügen Sie jeden einzeln hinzu
fault-unsupported-key = muss Ed25519, ECDSA oder RSA mit 2048 bis 8192 Bit verwenden, ohne Zertifikat
fault-key-known = gehört bereits jemandem oder wurde früher entfernt: Verwenden Sie einen anderen
fault-not-your-key = muss einer Ihrer eigenen sein
fault-not-a-signature = muss die ganze Ausgabe von ssh-keygen sein, von BEGIN SSH SIGNATURE bis END SSH SIGNATURE
fault-namespace = wurde für einen anderen Zweck erstellt: Signieren Sie mit -n glassgate
fault-other-key = stammt vom Schlüssel { $fingerprint }, der hier nicht für Sie eingetragen ist
fault-other-text = gehört nicht zum Text dieses Formulars in seinem jetzigen Stand: Laden Sie den Text erneut herunter und signieren Sie diese Datei unverändert
fault-unknown-passkey = ist hier nicht bekannt oder wurde entfernt
fault-passkey = hat eine Antwort gegeben, die nicht zum jetzigen Stand dieses Formulars passt: Prüfen Sie die Seite und versuchen Sie es erneut

## The settings

settings-title = So geben Sie frei
settings-link = Passkeys, Signaturen und Vorabfreigaben
settings-keys-link = Ihre Schlüssel, und was bei Verlust zu tun ist
settings-open = Prüfen oder ändern
settings-back = Zurück zum Ticket
settings-reach = Dieser Link ist für { $approver }. Wer ihn hat, kann diese Seite sehen und Vorabfreigaben zurückziehen. Jede andere Änderung erfordert einen Code oder einen Schlüssel.
form-outdated = Dieses Formular war veraltet, und nichts wurde geändert. Prüfen Sie es und senden Sie es erneut.
mail-code-settings = Geben Sie diesen Code auf der Seite „So geben Sie frei“ ein, um einen Schlüssel hinzuzufügen oder zu entfernen, eine Vorabfreigabe zu erteilen oder eine Wiederherstellung zu beginnen. Er gilt zehn Minuten.
    .subject = Ihr Code zum Ändern Ihrer Freigabe-Einstellungen für { $customer }
    .headline = Ihr Bestätigungscode

## Keys

keys-heading = Schlüssel
keys-intro = Mit einem eigenen Schlüssel signieren Sie, was Sie freigeben. Wer Ihre E-Mails liest oder das Protokoll bei { $provider } bearbeitet, kann diese Signatur nicht erzeugen.
offer-heading = Nächstes Mal mit einer Berührung freigeben
offer = Ein Passkey nutzt Ihren Fingerabdruck, Ihr Gesicht oder Ihre PIN, und Sie warten auf keinen Code. Ihr Gerät fragt zweimal: zum Erstellen und zum Ausprobieren.
add-passkey = Passkey hinzufügen
create-passkey = Passkey erstellen
add-ssh-key = SSH-Schlüssel hinzufügen
ssh-key-label = Öffentlicher Schlüssel
ssh-key-hint = Die eine Zeile einer Datei wie id_ed25519.pub.
add-this-key = Schlüssel hinzufügen
key-needs-signature = Ein vorhandener Schlüssel muss den neuen danach bestätigen.
too-many-keys = Sie haben { $limit } Schlüssel, mehr sind nicht möglich. Entfernen Sie zuerst einen.
done-key-added = Ihr Schlüssel wurde hinzugefügt
keep-fingerprint = Bewahren Sie seinen Fingerabdruck sicher auf. Damit können Sie später prüfen, dass jede Freigabe im Protokoll wirklich von Ihnen stammt.
download-fingerprints = Diese Fingerabdrücke herunterladen
passkey-orphaned = Dieser Passkey wurde für eine andere Webadresse erstellt und funktioniert hier nicht.
remove-heading = Einen Ihrer Schlüssel entfernen
remove-advice = Entfernen Sie einen Schlüssel, sobald er verloren oder gestohlen ist. Er lässt sich nie wieder hinzufügen, und damit signierte Vorabfreigaben enden.
remove-last = Hat danach niemand mehr einen Schlüssel, lässt sich kein Zugriff freigeben, bis eine Wiederherstellung ihre 30 Tage abgewartet hat.
remove-confirm = Ich möchte diesen Schlüssel endgültig entfernen
remove = Entfernen
done-key-removed = Der Schlüssel wurde entfernt.
done-proposed = Die Änderung ist noch nicht wirksam, und alle Freigabeberechtigten werden benachrichtigt.
change-passkey-added = { $person } hat einen Passkey hinzugefügt
change-ssh-key-added = { $person } hat einen SSH-Schlüssel hinzugefügt
change-key-removed = Ein Schlüssel von { $person } wurde entfernt
notice-key-added = Der Schlüssel kann Zugriffe freigeben und lesen, was getan wurde. Wenn Sie das nicht erwartet haben, fragen Sie jetzt bei der Person nach. Sein Fingerabdruck ist { $fingerprint }
notice-key-removed = Der Schlüssel gibt nichts mehr frei. Sein Fingerabdruck ist { $fingerprint }

## The rule that requires signatures

rule-signature = Freigaben müssen mit einem Passkey oder SSH-Schlüssel signiert werden.
rule-no-signature = Zum Freigeben genügt ein Code aus einer E-Mail.
requirement-heading = Signaturen verlangen
requirement-off = Zum Freigeben genügt ein Code aus einer E-Mail. Wer die E-Mails einer freigabeberechtigten Person lesen kann, könnte also freigeben. Sie können stattdessen eine Signatur verlangen.
requirement-on = Signaturen werden verlangt. Ein Code gibt nichts frei, und eine neue Person, ein neuer Schlüssel oder eine lockerere Regel braucht die Signatur eines vorhandenen Schlüssels. Zum Ablehnen und Beenden genügt der Link.
requirement-switch = Signaturen verlangen
requirement-advice = Prüfen Sie, dass Sie jeden Schlüssel auf dieser Seite kennen, denn Sie signieren für alle. Halten Sie einen Ersatzschlüssel bereit: Gehen alle verloren, dauert der Weg zurück 30 Tage. Vorabfreigaben, die mit einem Code erteilt wurden, enden.
requirement-button = Einschalten
too-few-keys = Zuerst brauchen genug Personen einen Schlüssel. Nötig: { $needed }. Bisher: { $given }.
blocked-by-keys = Zurzeit kann kein Zugriff genehmigt werden, weil zu wenige Personen einen Schlüssel haben. Fügen Sie einen Schlüssel hinzu und lassen Sie ihn mit einem vorhandenen bestätigen. Hat niemand mehr einen, starten Sie die Wiederherstellung.
proposal-advice-signed = Wenn Sie das nicht erwartet haben, stoppen Sie es. Andernfalls kann jemand mit einem Schlüssel es signieren. Dann gilt es sofort.
done-required = Ab jetzt werden Signaturen verlangt.
recover-heading = Alle Schlüssel sind verloren, oder Sie möchten wieder Codes
recover-advice = Hat noch jemand einen Schlüssel, fügen Sie oben einen neuen hinzu und lassen Sie ihn bestätigen. Andernfalls schlagen Sie vor, keine Signaturen mehr zu verlangen. Das gilt, sobald ein Schlüssel es signiert, oder nach 30 Tagen ohne Widerspruch.
recover = Vorschlagen, keine Signaturen mehr zu verlangen
proposed-key = { $person } soll einen neuen Schlüssel erhalten
proposed-recovery = Signaturen sollen nicht mehr verlangt werden
consequence-key = Dieser Schlüssel könnte dann Zugriffe auf Ihre Daten freigeben. Prüfen Sie vor dem Bestätigen persönlich oder am Telefon, dass { $person } den Schlüssel mit diesem Fingerabdruck hat: { $fingerprint }
consequence-recovery = Ein Code aus einer E-Mail würde wieder Zugriffe freigeben. Das ist der Weg zurück, wenn alle Schlüssel verloren sind. Wird er ohne Signatur wirksam, zeigt Ihr Protokoll einen Bruch.
proposal-needs-signature = Die Änderung wird nur wirksam, wenn jemand sie signiert. Andernfalls verfällt sie nach 30 Tagen.
proposal-already-waits = Eine solche Änderung wartet bereits. Die E-Mail dazu enthält den Link zum Bestätigen oder Verhindern.
mail-own-proposal = Diese Änderung für { $customer } wurde im Namen von { $actor } vorgeschlagen: { $change }.
    .subject = Bitte prüfen: { $change }
    .headline = Eine Änderung braucht Ihre Aufmerksamkeit
    .link = Änderung bestätigen oder verhindern

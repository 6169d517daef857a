## Consent given ahead

ahead-heading = Vorabfreigabe
ahead-none = Es gibt keine, daher wartet jede Anfrage auf eine Freigabe.
ahead-limits = Höchstens { $access } auf { $databases }, jeweils bis zu { $hours }, bis { $time }.
ahead-tables = Nur diese Tabellen: { $tables }.
ahead-quorum = Ein Zugriff öffnet sich nur, wenn { $needed } Personen jeweils eine solche Vorabfreigabe erteilt haben.
ahead-given-by = Erteilt von { $person }
approver-ahead = { $person } (vorab)

## Giving it

ahead-give = Vorabfreigabe erteilen
ahead-agree = Dieselbe Vorabfreigabe erteilen
ahead-intro = Eine Anfrage innerhalb dieser Grenzen öffnet sich dann sofort, auch nachts. Sie erhalten jedes Mal eine E-Mail und können den Zugriff beenden. Alles Weitere und jede verborgene Spalte wartet weiterhin auf Sie.
ahead-rights = Höchstens
ahead-hours = Jeweils bis zu
ahead-until = Für die Dauer von
ahead-days =
    { $count ->
        [one] 1 Tag
       *[other] { $count } Tagen
    }, bis { $time }
ahead-tables-label = Nur diese Tabellen
ahead-tables-hint = Optional, durch Kommas getrennt. Bleibt das Feld leer, gilt sie für alle Tabellen. Ein falsch geschriebener Name deckt nichts ab.
ahead-allow = Erteilen
done-ahead = Ihre Vorabfreigabe ist eingetragen. Alle Freigabeberechtigten erhalten eine E-Mail, deren Link sie zurückziehen kann.
ahead-sent-twice = Dieses Formular wurde schon einmal gesendet, und nichts weiter wurde geändert.
too-many-ahead = Sie haben { $limit } gültige Vorabfreigaben, mehr sind nicht möglich. Ziehen Sie zuerst eine zurück.
field-days = Die Zahl der Tage
field-tables = Die Liste der Tabellen
fault-number = muss eine ganze Zahl von 1 bis { $limit } sein
fault-access-type = muss read_only, read_write oder admin sein
fault-no-database = muss mindestens einen Eintrag nennen, und nur Ihre eigenen
fault-table-names = darf höchstens { $limit } Namen in SQL-Schreibweise enthalten, etwa orders, billing.invoices oder billing.*
change-ahead-given = { $person } hat eine Vorabfreigabe erteilt
notice-ahead = Eine Anfrage innerhalb dieser Grenzen öffnet sich ohne Rückfrage, und Sie erhalten eine E-Mail, mit der Sie den Zugriff beenden können. Bewahren Sie diese E-Mail auf: Ihr Link kann die Vorabfreigabe jederzeit zurückziehen.

## A ticket that it approves

mail-ahead = { $operator } von { $provider } erhält { $access } auf Ihre Datenbank { $database }, für { $hours }. Es wurde niemand gefragt, weil das innerhalb der Vorabfreigabe von { $approvers } liegt.
    .subject = Vorab freigegeben: { $access } auf { $database } [{ $reference }]
    .headline = Ihre Vorabfreigabe wird genutzt
    .link = Zugriff verfolgen oder beenden
moment-ahead = Die Vorabfreigabe von { $person } hat { $access } für { $hours } freigegeben
ahead-still-in-force = Eine Vorabfreigabe hat dieses Ticket freigegeben. Solange sie gilt, öffnen sich weitere Anfragen in ihren Grenzen ohne Rückfrage.
ahead-review = Prüfen oder zurückziehen

## Withdrawing it

withdraw-confirm = Ich möchte diese Vorabfreigabe zurückziehen
withdraw-stop = Auch jeden Zugriff beenden, den sie geöffnet hat
withdraw = Zurückziehen
stop-and-withdraw = Auch jede Vorabfreigabe hierfür zurückziehen und alles beenden, was sie geöffnet hat
done-withdrawn = Die Vorabfreigabe wurde zurückgezogen.
change-ahead-withdrawn = Die Vorabfreigabe von { $person } wurde zurückgezogen
notice-none-ahead = Es gilt keine Vorabfreigabe mehr. Jede Anfrage wartet auf eine Entscheidung.
notice-still-ahead = Diese Vorabfreigabe gilt weiterhin:
notice-unsigned-ahead-ends = Jede Vorabfreigabe, die mit einem Code gegeben wurde, ist beendet.
ahead-common = Tabellen, die alle Kunden teilen: { $tables }.
end-consent_withdrawn = Aufgehoben, weil die Vorabfreigabe nicht mehr galt.

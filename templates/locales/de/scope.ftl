## Which data a ticket reaches

label-data = Daten
whole-schema = alle Tabellen in { $schema }
right-read-tables = nur diese Tabellen ({ $tables }) lesen
right-read-own-rows-of = nur Ihre eigenen Zeilen dieser Tabellen ({ $tables }) lesen
right-read-own-part = Ihre eigenen Daten in dieser Datenbank lesen, und keine anderer Kunden
right-read-unhidden = alle Daten dieser Datenbank lesen, außer den verborgenen Spalten
right-reveal = diese verborgenen Spalten sehen: { $columns }
right-reveal-if-ticked = diese verborgenen Spalten sehen, aber nur die, die Sie ankreuzen: { $columns }
limit-other-tables = andere Tabellen nutzen
limit-hidden = diese verborgenen Spalten sehen: { $columns }
choose-tables = Tabellen. Entfernen Sie das Häkchen bei denen, die Sie nicht erlauben möchten.
choose-reveal = Verborgene Spalten. Sie bleiben verborgen, wenn Sie sie nicht ankreuzen.
fault-no-table = braucht mindestens eine Tabelle. Um keine zu erlauben, lehnen Sie die Anfrage ab
end-scope_broken = Gestoppt, weil die Datenbank den Zugriff nicht mehr auf die freigegebenen Daten begrenzen konnte.
rule-tables = Eine Anfrage für eine Datenbank muss ihre Tabellen nennen.
rule-no-tables = Eine Anfrage muss keine Tabellen nennen.

## Hidden columns

history-hidden = Verborgene Spalten: { $columns }
change-hidden = Diese Spalten von { $database } wurden verborgen: { $columns }
change-unhidden = Diese Spalten von { $database } sind nicht mehr verborgen: { $columns }
notice-hidden = Kein Zugriff umfasst sie mehr, außer die Anfrage nennt sie und Sie kreuzen sie an.
proposed-unhide = In der Datenbank { $database } soll { $columns } nicht mehr verborgen sein
consequence-unhide = Jeder Zugriff, den Sie auf ihre Tabellen freigeben, würde dann diese Spalten umfassen, ohne dass Sie danach gefragt werden.

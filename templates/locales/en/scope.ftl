## Which data a ticket reaches

label-data = Data
whole-schema = all tables in { $schema }
right-read-tables = read these tables and no others: { $tables }
right-read-own-rows-of = read your own rows, and no other customer's, of these tables: { $tables }
right-read-own-part = read your own data in this database, and no other customer's
right-read-unhidden = read all data in this database, apart from the hidden columns
right-reveal = see these hidden columns: { $columns }
right-reveal-if-ticked = see these hidden columns, but only those that you tick: { $columns }
limit-other-tables = use any other table
limit-hidden = see these hidden columns: { $columns }
choose-tables = Tables. Untick any that you do not want to allow.
choose-reveal = Hidden columns. They stay hidden unless you tick them.
fault-no-table = needs at least one table. To allow none, deny the request
end-scope_broken = Stopped because the database could no longer keep the access to the approved data.
rule-tables = A request for a database must name its tables.
rule-no-tables = A request need not name its tables.

## Hidden columns

history-hidden = Hidden columns: { $columns }
change-hidden = These columns of { $database } were hidden: { $columns }
change-unhidden = These columns of { $database } are no longer hidden: { $columns }
notice-hidden = No access includes them from now on, unless the request names them and you tick them.
proposed-unhide = Stop hiding { $columns } in the database { $database }
consequence-unhide = Any access that you approve to their tables would then include these columns, without your being asked about them.

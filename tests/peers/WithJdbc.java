// Uses the gateway as JDBC's users do: WithJdbc.java URL USER PASSWORD.

import java.io.StringReader;
import java.sql.*;
import org.postgresql.PGConnection;
import org.postgresql.largeobject.LargeObjectManager;

public class WithJdbc {
    public static void main(String[] arguments) throws Exception {
        try (Connection connection = DriverManager.getConnection(arguments[0], arguments[1], arguments[2])) {
            // From the fifth use on, the driver prepares it on the server and sends binary values.
            PreparedStatement next = connection.prepareStatement("SELECT ? + 1");
            for (int number = 0; number < 8; number++) {
                next.setInt(1, number);
                ResultSet result = next.executeQuery();
                assert result.next() && result.getInt(1) == number + 1;
            }
            assert connection.getMetaData().getTables(null, "public", "orders", null).next();

            Statement slow = connection.createStatement();
            slow.setQueryTimeout(1);
            try {
                slow.execute("SELECT pg_sleep(600)");
            } catch (SQLException cancelled) {
                assert cancelled.getSQLState().equals("57014");
            }

            connection.setAutoCommit(false);
            PreparedStatement insert = connection.prepareStatement("INSERT INTO orders (item) VALUES (?)");
            for (int number = 0; number < 300; number++) {
                insert.setString(1, "item " + number);
                insert.addBatch();
            }
            assert insert.executeBatch().length == 300;

            Statement paged = connection.createStatement();
            paged.setFetchSize(7);
            int rows = 0;
            for (ResultSet result = paged.executeQuery("SELECT * FROM orders"); result.next(); ) rows++;
            assert rows == 302;

            PGConnection postgres = connection.unwrap(PGConnection.class);
            assert postgres.getCopyAPI().copyIn("COPY orders (item) FROM STDIN", new StringReader("map\n")) == 1;
            LargeObjectManager objects = postgres.getLargeObjectAPI();
            objects.open(objects.createLO()).write(new byte[] {1, 2, 3});
            connection.commit();
        }
    }
}

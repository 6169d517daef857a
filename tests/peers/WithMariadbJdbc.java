// Uses the gateway as the users of MariaDB's JDBC driver do: WithMariadbJdbc.java URL USER PASSWORD.

import java.io.StringReader;
import java.sql.*;

public class WithMariadbJdbc {
    public static void main(String[] arguments) throws Exception {
        try (Connection connection = DriverManager.getConnection(arguments[0] + "?useServerPrepStmts=true", arguments[1], arguments[2])) {
            // The driver sends the types only with the first execution.
            PreparedStatement next = connection.prepareStatement("SELECT ? + 1");
            for (int number = 0; number < 3; number++) {
                next.setInt(1, -number);
                ResultSet result = next.executeQuery();
                assert result.next() && result.getInt(1) == 1 - number;
            }
            assert connection.getMetaData().getTables(null, null, "orders", null).next();
            assert connection.getTransactionIsolation() == Connection.TRANSACTION_REPEATABLE_READ;

            CallableStatement call = connection.prepareCall("{call five(?)}");
            call.registerOutParameter(1, Types.INTEGER);
            call.execute();
            assert call.getInt(1) == 5;

            connection.setAutoCommit(false);
            PreparedStatement insert = connection.prepareStatement("INSERT INTO orders (item) VALUES (?)");
            for (int number = 0; number < 100; number++) {
                insert.setString(1, "item " + number);
                insert.addBatch();
            }
            assert insert.executeBatch().length == 100;
            insert.setCharacterStream(1, new StringReader("sent as long data"));
            assert insert.executeUpdate() == 1;
            connection.commit();

            Statement slow = connection.createStatement();
            slow.setQueryTimeout(1);
            try {
                ResultSet slept = slow.executeQuery("SELECT SLEEP(600)");
                assert slept.next() && slept.getInt(1) == 1;
            } catch (SQLException stopped) {
                assert stopped.getSQLState().equals("70100") : stopped;
            }
        }
    }
}

import java.io.StringReader;
import java.io.StringWriter;
import java.sql.Connection;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Statement;
import java.util.Arrays;
import org.postgresql.PGConnection;
import org.postgresql.largeobject.LargeObject;
import org.postgresql.largeobject.LargeObjectManager;

/** The task relay of JdbcClient. */
final class JdbcRelay {
  static void run() throws Exception {
    try (Connection conn = JdbcClient.connect(""); Statement plain = conn.createStatement()) {
      PGConnection pg = conn.unwrap(PGConnection.class);
      plain.execute("CREATE TEMP TABLE t (n int PRIMARY KEY, s text); LISTEN news; DO $$BEGIN RAISE NOTICE 'hello'; END$$");
      System.out.println(plain.getWarnings().getMessage());
      plain.execute("NOTIFY news, 'it happened'");
      System.out.println(pg.getNotifications(60_000)[0].getParameter());

      PreparedStatement insert = conn.prepareStatement("INSERT INTO t VALUES (?, ?)", new String[] {"n"});
      addBatch(insert, 0, 600);
      System.out.println(Arrays.stream(insert.executeBatch()).sum());
      print(insert.getGeneratedKeys());
      addBatch(insert, -20, 20);
      System.out.println(JdbcClient.refusal("23505", insert::executeBatch).getDetail());

      System.out.println(pg.getCopyAPI().copyIn("COPY t FROM STDIN", new StringReader("1000\tcopied\n")));
      StringWriter copied = new StringWriter();
      System.out.println(pg.getCopyAPI().copyOut("COPY t TO STDOUT", copied) + " " + copied.toString().hashCode());
      print(conn.getMetaData().getColumns(null, "public", "points", null));

      conn.setAutoCommit(false);
      plain.setFetchSize(7);
      print(plain.executeQuery("SELECT * FROM t ORDER BY n"));
      LargeObjectManager objects = pg.getLargeObjectAPI(); // It uses the protocol's function calls.
      try (LargeObject object = objects.open(objects.createLO())) {
        object.write(new byte[100_000]);
        System.out.println(object.size());
      }
      conn.rollback();

      plain.setQueryTimeout(1);
      System.out.println(JdbcClient.refusal("57014", () -> plain.execute("SELECT pg_sleep(100)")).getSQLState());
      conn.rollback();
      System.out.println(conn.isValid(60));
    }
  }

  private static void addBatch(PreparedStatement insert, int from, int to) throws SQLException {
    for (int n = from; n < to; n++) {
      insert.setInt(1, n);
      insert.setString(2, "é".repeat(Math.abs(n) % 5));
      insert.addBatch();
    }
  }

  private static void print(ResultSet rows) throws SQLException {
    while (rows.next()) {
      for (int column = 1; column <= rows.getMetaData().getColumnCount(); column++) {
        System.out.print(rows.getString(column) + " ");
      }
    }
    System.out.println();
  }
}

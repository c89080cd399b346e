import java.math.BigDecimal;
import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Statement;
import java.sql.Timestamp;
import java.sql.Types;
import java.time.LocalDateTime;
import java.time.ZoneId;
import java.util.ArrayList;
import java.util.List;
import java.util.StringJoiner;
import java.util.function.Function;
import org.postgresql.PGResultSetMetaData;
import org.postgresql.util.PSQLException;
import org.postgresql.util.ServerErrorMessage;

/** Uses JDBC as its users do. client_drivers_test.go runs it and describes its tasks. */
final class JdbcClient {
  private static final String EXPLAIN = "EXPLAIN AGGREGATE (FORMAT JSON) ";
  private static final String QUESTION = "0.5,0.5,0.2";
  /** The driver prepares a statement on the server, and turns to binary, after five runs. */
  private static final int RUNS = 7;

  interface Action {
    void run() throws Exception;
  }

  public static void main(String[] args) throws Exception {
    List<String> all = List.of(args);
    switch (args[0]) {
      case "explain" -> explain();
      case "relay" -> JdbcRelay.run();
      default -> wrappers(all.subList(1, 4), all.subList(4, all.size()));
    }
  }

  static Connection connect(String options) throws SQLException {
    String url = "jdbc:postgresql://%s:%s/%s?%s"
        .formatted(System.getenv("PGHOST"), System.getenv("PGPORT"), System.getenv("PGDATABASE"), options);
    return DriverManager.getConnection(url, System.getenv("PGUSER"), System.getenv("PGPASSWORD"));
  }

  static void check(boolean condition, String what) {
    if (!condition) {
      throw new AssertionError(what);
    }
  }

  static ServerErrorMessage refusal(String sqlState, Action action) throws Exception {
    try {
      action.run();
    } catch (SQLException e) {
      check(sqlState.equals(e.getSQLState()), e.getSQLState() + ": " + e);
      return (e instanceof PSQLException own ? own : (PSQLException) e.getNextException()).getServerErrorMessage();
    }
    throw new AssertionError("no error " + sqlState);
  }

  private static String circle(String way) {
    return "SELECT count(*) FROM points WHERE sqrt(power(x - ?, 2) + power(y - ?, 2)) < ? AND way <> '" + way + "'";
  }

  private static ResultSet query(PreparedStatement statement, String circle, boolean decimals) throws SQLException {
    int index = 1;
    for (String number : circle.split(",")) {
      statement.setObject(index++, decimals ? new BigDecimal(number) : (Object) Double.valueOf(number));
    }
    ResultSet rows = statement.executeQuery();
    check(rows.next(), "no row");
    return rows;
  }

  private static boolean isBinary(ResultSet rows, int column) throws SQLException {
    return rows.getMetaData().unwrap(PGResultSetMetaData.class).getFormat(column) == 1;
  }

  private static void explain() throws Exception {
    teachAndAsk("autocommit", "", true, true);
    teachAndAsk("fetch_size", "defaultRowFetchSize=1", false, true);
    teachAndAsk("always_binary", "prepareThreshold=-1", true, true);
    teachAndAsk("never_prepared", "prepareThreshold=0", true, false);
    teachAndAsk("simple", "preferQueryMode=simple", true, false);
    teachAndAsk("autosave", "autosave=always&cleanupSavepoints=true&readOnly=true", false, true);
    teachAndAsk("decimals", "preparedStatementCacheQueries=1", true, true);
    checkTransaction();
    checkTimes();
  }

  private static void teachAndAsk(String way, String options, boolean autocommit, boolean binary) throws Exception {
    boolean decimals = way.equals("decimals");
    try (Connection conn = connect(options);
        PreparedStatement lesson = conn.prepareStatement(circle(way));
        PreparedStatement json = conn.prepareStatement(EXPLAIN + circle(way));
        PreparedStatement table = conn.prepareStatement("EXPLAIN AGGREGATE (FORMAT TABLE) " + circle(way))) {
      check(refusal("55000", () -> query(json, QUESTION, decimals)).getHint().contains("ANALYZE"), "the hint");
      conn.setAutoCommit(autocommit);
      ResultSet rows = null;
      for (String circle : System.getenv("LESSONS").split(" ")) {
        rows = query(lesson, circle, decimals);
      }
      check(isBinary(rows, 1) == binary, way + ": the format of an answer");
      System.out.println(way + " " + query(json, QUESTION, decimals).getString(1).replace('\n', ' '));

      for (int run = 0; run < RUNS; run++) {
        rows = query(table, QUESTION, decimals);
        double end = 0;
        do {
          check(rows.getDouble("radius_from") == end, way + ": the segments have a gap");
          check(rows.getObject("extrapolated") instanceof Boolean, way + ": the type of extrapolated");
          end = rows.getDouble("radius_to");
        } while (rows.next());
        check(end == 0.2, way + ": the curve ends at " + end);
      }
      check(isBinary(rows, 2) == binary, way + ": the format of a segment");
    }
  }

  /** The JVM is in Chicago, whose clocks change within this range. So it lasts 47 hours. */
  private static void checkTimes() throws SQLException {
    String sql = "EXPLAIN AGGREGATE (ANALYZE, FORMAT JSON) SELECT count(*) FROM points WHERE at >= ? AND at < ?";
    List<Function<LocalDateTime, Object>> kinds =
        List.of(t -> t, Timestamp::valueOf, t -> t.atZone(ZoneId.systemDefault()).toOffsetDateTime());
    try (Connection conn = connect("prepareThreshold=2"); PreparedStatement range = conn.prepareStatement(sql)) {
      for (Function<LocalDateTime, Object> kind : kinds) {
        range.setObject(1, kind.apply(LocalDateTime.of(2024, 3, 9, 0, 0)));
        range.setObject(2, kind.apply(LocalDateTime.of(2024, 3, 11, 0, 0)));
        ResultSet rows = range.executeQuery();
        check(rows.next() && rows.getString(1).matches("(?s).*\\[\\s*1710048600\\s*],\\s*\"radius\": ?84600,.*"), rows.getString(1));
      }
    }
  }

  private static void checkTransaction() throws Exception {
    try (Connection conn = connect(""); Statement plain = conn.createStatement()) {
      PreparedStatement described = conn.prepareStatement("EXPLAIN AGGREGATE (FORMAT TABLE) " + circle("autocommit"));
      check(described.getMetaData().getColumnType(2) == Types.DOUBLE, "the type of radius_from");
      check(described.getParameterMetaData().getParameterCount() == 3, "the count of parameters");
      described.setMaxRows(1);
      check(!query(described, QUESTION, false).next(), "setMaxRows");

      check(plain.execute("SELECT 1; SHOW AGGREGATE MODELS; SELECT 2") && plain.getMoreResults(), "several results");
      check(plain.getResultSet().findColumn("template") == 2 && plain.getMoreResults(), "the second result");
      refusal("0A000", () -> plain.execute("INSERT INTO points (way) VALUES ('undone'); EXPLAIN AGGREGATE SELECT 1"));
      check(!plain.executeQuery("SELECT FROM points WHERE way = 'undone'").next(), "the insert was committed");

      conn.setAutoCommit(false);
      check(refusal("0A000", () -> plain.executeQuery("EXPLAIN AGGREGATE SELECT 1")).getHint() != null, "the hint");
      refusal("25P02", () -> plain.executeQuery("SHOW AGGREGATE MODELS"));
      conn.rollback();
      PreparedStatement bound = conn.prepareStatement("SELECT max(radius_to) FROM xaxa_explain(?)");
      for (int run = 1; run <= RUNS; run++) {
        double radius = 0.2 + run / 128.0;
        bound.setString(1, circle("autocommit").replace("?", "%s").formatted(0.5, 0.5, radius));
        ResultSet rows = bound.executeQuery();
        check(rows.next() && rows.getDouble(1) == radius, "xaxa_explain of a bound query");
      }
    }
  }

  private static void wrappers(List<String> change, List<String> queries) throws SQLException {
    try (Connection conn = connect("readOnly=true&defaultRowFetchSize=10000"); Connection other = connect("")) {
      conn.setAutoCommit(false);
      List<PreparedStatement> prepared = new ArrayList<>();
      for (String query : queries) {
        PreparedStatement statement = conn.prepareStatement(query);
        check(statement.getMetaData().getColumnType(1) == Types.DOUBLE, "the type of the value"); // Tools ask this first.
        prepared.add(statement);
      }
      printValues(prepared);
      conn.commit();
      for (String statement : change) {
        other.createStatement().execute(statement);
      }
      printValues(prepared);
    }
  }

  private static void printValues(List<PreparedStatement> prepared) throws SQLException {
    StringJoiner values = new StringJoiner(" ");
    for (PreparedStatement statement : prepared) {
      for (int run = 1; run <= RUNS; run++) {
        ResultSet rows = statement.executeQuery();
        check(rows.next() && (run < RUNS || isBinary(rows, 1)), "a row, in the end in binary");
        values.add(Double.toString(rows.getDouble(1)));
      }
    }
    System.out.println(values);
  }
}

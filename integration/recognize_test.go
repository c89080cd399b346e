package integration

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/xaxa-sql/xaxa/internal/testing/spellings"
	"github.com/xaxa-sql/xaxa/internal/testing/testbed"
	"github.com/xaxa-sql/xaxa/sqlparse"
)

func TestTeachingByGeographyHaversineAndTime(t *testing.T) {
	db := testbed.PostGIS.NewDB(t).With("TimeZone", "America/Chicago").With("jit", "off")
	db.Exec(t, `CREATE EXTENSION postgis; SELECT setseed(0.3);
		CREATE TABLE visits AS SELECT *, ST_Point(lon, lat)::geography AS geog FROM (
			SELECT (359.9 + 0.1 * (random() + random()))::numeric % 360 - 180 AS lon, -17.1 + 0.1 * (random() + random()) AS lat,
			       timestamptz '2024-03-01Z' + (random() + random()) * interval '240 hours' AS at
			FROM generate_series(1, 3000)) AS across_the_date_line;
		CREATE INDEX ON visits USING gist (geog)`)
	direct, conn := db.Connect(t), db.Via(testbed.Serve(t, db.Addr).Addr).Connect(t)
	place := func(u, v float64) (lon, lat float64) {
		if lon = 180 + 0.02*u; lon > 180 {
			lon -= 360
		}
		return lon, -17 + 0.02*v
	}
	for name, c := range map[string]struct {
		radius    float64
		condition func(u, v, radius float64) string
	}{
		"geography": {6000, func(u, v, r float64) string {
			lon, lat := place(u, v)
			return fmt.Sprintf("ST_DWithin(geog, 'POINT(%v %v)', %v)", lon, lat, r)
		}},
		"haversine": {6, func(u, v, r float64) string {
			lon, lat := place(u, v)
			return fmt.Sprintf("12742 * asin(sqrt(sind((lat - %[2]v) / 2)^2 + cosd(lat) * cosd(%[2]v) * sind((lon - %[1]v) / 2)^2)) < %[3]v", lon, lat, r)
		}},
		"time": {4 * 86400, func(u, _, r float64) string {
			center := time.Date(2024, time.March, 10, 12, 0, 0, 0, time.UTC).Add(time.Duration(u*24) * time.Hour)
			half := time.Duration(r) * time.Second
			return fmt.Sprintf("at >= '%s' AND at < '%s'", center.Add(-half).Format(time.DateTime), center.Add(half).Format(time.DateTime))
		}},
	} {
		t.Run(name, func(t *testing.T) {
			const count = "SELECT count(*) FROM visits WHERE "
			random := rand.New(rand.NewPCG(4, 4))
			for range 50 {
				runSQL(t, conn, count+c.condition(2*random.Float64()-1, 2*random.Float64()-1, c.radius*(0.2+random.Float64())))
			}
			answer := askRadial(t, conn, fmt.Sprintf(", RADII (%v, %v, %v)", c.radius/2, c.radius*3/4, c.radius), count+c.condition(0.1, -0.2, c.radius))
			require.Equal(t, 50, answer.Observations)
			require.Len(t, answer.Aggregates[0].Points, 3)
			for _, point := range answer.Aggregates[0].Points {
				require.InEpsilon(t, *serverRow(t, direct, count+c.condition(0.1, -0.2, point.Radius))[0], *point.Estimate, 0.1)
			}
		})
	}
}

// The server computes each constant, in zones with and without daylight saving, and xaxa must agree.
func TestTimesMeanWhatTheServerTakesThemFor(t *testing.T) {
	conn := testbed.NewDB(t).ConnectMode(t, pgx.QueryExecModeSimpleProtocol)
	for _, env := range []sqlparse.Env{
		{TimeZone: "UTC", DateStyle: "ISO, MDY"}, {TimeZone: "America/Chicago", DateStyle: "SQL, DMY"},
		{TimeZone: "Asia/Kathmandu", DateStyle: "ISO, MDY"}, {TimeZone: "<-03>+03", DateStyle: "German, DMY"},
	} {
		runSQL(t, conn, fmt.Sprintf("SET TimeZone = '%s'; SET DateStyle = '%s'", env.TimeZone, env.DateStyle))
		for constant := range strings.SplitSeq(`'2024-03-10'|'2024-03-10 02:30'|'2024-11-03 01:30'|'2024-3-5 4:05:06.789'|'03/04/2024'|
			'3.4.24 10:00'|'2024/03/04 11:15 pm'|'March 4, 2024'|'4-Mar-2024 12:00 AM'|'20240304'|'20240304 101500'|'2024-03-04T10:15'|
			'2024-03-04 24:00'|'2024-03-04 10:15+0530'|'2024-03-04 10:15 -8'|'2024-03-04 10:15 EST'|'2024-07-04 10:15 Europe/Paris'|
			'2024-03-04 10:15 UTC+3'|'2024-03-04 -05'|'2024-03-04Z'|'2024-03-04 UTC'|'2024-03-04 America/New_York'|'epoch'|
			'Mon Mar 04 10:15:00 2024 PST'|'Mon Mar 04 10:15:00 CET 2024'|
			timestamp '2024-03-04 10:15+09'|date '2024-03-04 23:00-11'|timestamptz '2024-03-04 23:00-11'::date|
			timestamptz '2024-03-09 12:00' + interval '1 day'|timestamptz '2024-03-09 12:00' + interval '24 hours'|
			timestamptz '2024-03-09 12:00' + '1.5 days'|date '2024-01-31' + interval '1 mon'|date '2024-03-31' - interval '1-1'|
			timestamp '2024-03-04' - interval '1 day 02:30:00'|timestamp '2024-03-04' + interval '2 weeks ago'|
			timestamp '2024-03-04' + interval 'P1Y2M3DT4H5M6S'|timestamp '2024-03-04' + interval '1 day' / 3|
			timestamp '2024-03-04' + interval '90' minute|
			timestamp '2024-03-04' + interval '3 days' day|timestamp '2024-03-04' + make_interval(0, 1, days => 2)|
			date '2024-03-04' + time '10:15'|date '2024-03-04' + 7|timestamp '2024-03-04' + (date '2024-03-09' - date '2024-03-04') * interval '1h'|
			timestamp '2024-03-04 10:15' AT TIME ZONE 'Asia/Tokyo'|timestamptz '2024-03-04 10:15Z' AT TIME ZONE 'PST'|
			timestamp '2024-03-04 10:15' AT TIME ZONE '+05:00'|timestamp '2024-03-04' AT TIME ZONE interval '-08:00'|
			date '2024-03-04' AT TIME ZONE 'UTC'|'2024-03-04 10:15' AT TIME ZONE 'UTC'|'2024-03-04 10:15:00.678'::timestamp(0)|
			date_trunc('week', timestamptz '2024-03-10 03:00Z')|date_trunc('quarter', date '2024-05-04')|
			date_trunc('hour', timestamptz '2024-11-03 06:30Z')|date_trunc('day', timestamptz '2024-03-04 10:15Z', 'Australia/Sydney')|
			date_bin('15 min', timestamp '2024-03-04 10:20', timestamp '2001-01-01')|to_timestamp(1709547300.5)|
			to_timestamp('04 Mar 2024 03:15 PM', 'DD Mon YYYY HH12:MI AM')|to_timestamp('2024-03-04T10:15:00', 'YYYY-MM-DD"T"HH24:MI:SS')|
			to_date('20240304', 'YYYYMMDD')|make_timestamptz(2024, 3, 4, 10, 15, 0.5)|make_timestamptz(2024, 3, 4, 10, 15, 0, 'America/New_York')|
			make_date(extract(year FROM date '2024-03-04')::int, 1, 1)|greatest(date '2024-03-04', timestamp '2024-03-03 10:00')|
			timestamptz 'epoch' + 1709547300000 * interval '1 millisecond'|coalesce(NULL, '2024-03-04'::date)|
			date '2024-03-06' - extract(dow FROM timestamptz '2024-03-06 01:00Z')::int`, "|") {
			want := *serverRow(t, conn, "SELECT extract(epoch FROM ("+constant+")::timestamptz)::float8")[0]
			q, err := readQuery("SELECT count(*) FROM t WHERE at BETWEEN ("+constant+") AND '2030-01-01 00:00Z'", env)
			if assert.NoError(t, err, constant) {
				assert.InDelta(t, want, q.Center[0]-q.Radius, 1e-5, "%s in %s", constant, env.TimeZone)
			}
		}
	}
}

func TestProjectedCentersAreWherePostGISPutsThem(t *testing.T) {
	db := testbed.PostGIS.NewDB(t)
	db.Exec(t, "CREATE EXTENSION postgis")
	conn := db.Connect(t)
	for _, center := range []string{
		"ST_Point(-87.63, 41.88, 4326), 3857", "ST_Point(-9754927, 5143021, 3857), 4326", "ST_Point(-87.63, 41.88, 4326), 26916",
		"ST_Point(-84.1, 41.88, 4326), 32616", "ST_Point(151.2, -33.87, 4326), 32756", "ST_Point(13.4, 52.52, 4326), 25833",
	} {
		q, err := readQuery("SELECT count(*) FROM t WHERE ST_DWithin(geom, ST_Transform("+center+"), 5)", sqlparse.Env{})
		require.NoError(t, err)
		want := serverRow(t, conn, "SELECT ST_X(p), ST_Y(p) FROM ST_Transform("+center+") p")
		require.InEpsilonSlice(t, []float64{*want[0], *want[1]}, q.Center, 1e-5, center) // Datums differ by a metre or two.
	}
}

type parseOutput struct {
	Recognized       bool
	Metric, Template string
	Reason, Hint     string
	Center           []float64
	Radius           float64
	Statements       []parseOutput
}

func decodeParse(t *testing.T, result testbed.Result) (output parseOutput) {
	t.Helper()
	require.NoError(t, json.Unmarshal([]byte(result.OK(t)), &output))
	return output
}

func TestParsePrintsWhatIsDocumented(t *testing.T) {
	page, err := os.ReadFile("../docs/queries.md")
	require.NoError(t, err)
	examples := regexp.MustCompile(`\$ xaxa parse "(.*)"\n(.*\n)`).FindAllStringSubmatch(string(page), -1)
	require.NotEmpty(t, examples)
	for _, example := range examples {
		require.Equal(t, example[2], testbed.Xaxa(t, "parse", example[1]).OK(t))
	}
}

func TestParseCommand(t *testing.T) {
	sql := "-- a = b\r\n" + spellings.Recognized()[0].SQL(spellings.Here, 0.1) + " AND kind = 'vol à main armée';\r\n"
	want := decodeParse(t, testbed.Xaxa(t, "parse", sql))
	require.Equal(t, parseOutput{
		Recognized: true, Metric: "l2", Center: []float64{0.52, 0.41}, Radius: 0.1,
		Template: "SELECT count(*) FROM incidents WHERE l2_distance((x, y), :center) < :radius AND kind = 'vol à main armée'",
	}, want)

	saved, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(sql)
	require.NoError(t, err)
	file := filepath.Join(t.TempDir(), "query.sql")
	require.NoError(t, os.WriteFile(file, []byte(saved), 0o600))
	require.Equal(t, want, decodeParse(t, testbed.Xaxa(t, "parse", "--file", file)))
	piped := testbed.Command(t, testbed.Binary(t), "parse")
	piped.Stdin = strings.NewReader(saved)
	require.Equal(t, want, decodeParse(t, testbed.Run(t, piped)))

	several := decodeParse(t, testbed.Xaxa(t, "parse", "--time-zone", "Asia/Tokyo", "-p", "2024-03-03",
		"BEGIN; PREPARE q(date, date) AS SELECT count(*) FROM t WHERE at BETWEEN $1 AND $2; EXECUTE q('2024-03-01', $1)"))
	require.Equal(t, []float64{float64(time.Date(2024, time.March, 1, 15, 0, 0, 0, time.UTC).Unix())}, several.Center)
	require.Len(t, several.Statements, 3)

	refused := decodeParse(t, testbed.Xaxa(t, "parse", "SELECT count(*) FROM t WHERE x < 1"+strings.Repeat("+1", 30000)))
	require.False(t, refused.Recognized)
	require.Contains(t, refused.Reason, "more than")

	require.Contains(t, testbed.Xaxa(t, "parse", file).Stderr, "use --file")
	require.Contains(t, testbed.Xaxa(t, "parse", "SELECT\u00a01").Stderr, "no-break spaces")
	bad := testbed.Xaxa(t, "parse", "SELECT 1;\nSELECT 'é' FORM t u")
	require.NotZero(t, bad.Code)
	require.Contains(t, bad.Stderr, `line 2, column 17: syntax error at or near "t"`)
}

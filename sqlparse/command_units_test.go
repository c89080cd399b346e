package sqlparse_test

import (
	"math"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgtype"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/sqlparse"
)

// queryIn has a radius of 2000 in a unit. With a length to the radian, it is on a sphere.
func queryIn(unit string, perRadian float64) *sqlparse.Query {
	if perRadian > 0 {
		return &sqlparse.Query{Metric: sqlparse.Sphere, Unit: unit, PerRadian: perRadian, Radius: 2000}
	}
	return &sqlparse.Query{Metric: sqlparse.L2, Unit: unit, Radius: 2000}
}

func TestRadiiAreConvertedToTheQuerysUnit(t *testing.T) {
	for query, radii := range map[*sqlparse.Query]map[string]float64{
		queryIn("m", 6371000): {
			"60 km": 60000, "1.1km": 1100, " 2  Kilometres ": 2000, "500 m": 500, "1 mile": 1609.344, "2 mi.": 3218.688, "1,500 meters": 1500,
			"1e3 ft": 304.8, "10 yds": 9.144, "2 nautical miles": 3704, "0.001 rad": 6371, "1°": 6371000 * math.Pi / 180, "250": 250,
		},
		queryIn("mi", 3958.7): {"1609.344 m": 1, "5280 feet": 1},
		queryIn("km", 0):      {"500 m": 0.5, "30 cm": 0.0003},
		queryIn("deg", 0):     {"30 arcmin": 0.5, "36 arcseconds": 0.01, "2 degrees": 2},
		queryIn("", 10):       {"0.5 radians": 5},
		queryIn("s", 0): {
			"500 m": 30000, "90 minutes": 5400, "1 day 6 hours": 108000, "01:30:00": 5400, "2 days 00:00:01.5": 172801.5, "-1 day 30 hours": 21600,
			"1.5h": 5400, "2 hs": 7200, "1 W\t1 ds": 691200, "0.0000001 secs": 1e-7, "1000000 weeks": 6048e8, "5 ms": 0.005, "PT1H30M": 5400,
		},
	} {
		for text, want := range radii {
			c := mustParseCommand(t, "EXPLAIN AGGREGATE (UPTO '"+text+"', RADII ($1, $2))")
			args, err := c.ArgumentsFor([]sqlparse.Value{{Data: []byte(text)}, {OID: pgtype.TextOID, Binary: true, Data: []byte(text)}}, query)
			require.NoError(t, err, text)
			assert.InEpsilonSlice(t, []float64{want, want, want}, append(args.Radii, args.UpTo), 1e-14, text)
		}
	}
}

func TestAUnitThatDoesNotSuitTheQueryIsRefused(t *testing.T) {
	for _, c := range []struct {
		text          string
		query         *sqlparse.Query
		message, hint string
	}{
		{"60 km", queryIn("", 0), "the unit of the query's radius is not known", "bare number"},
		{"60 km", queryIn("s", 0), "is a length, but the query's radius is in seconds", "'90 minutes'"},
		{"60 km", queryIn("deg", 180/math.Pi), "is a length, but the query's radius is in degrees", "cast to geography"},
		{"1 deg", queryIn("m", 0), "is an angle, but the query's radius is in meters", "'2 km'"},
		{"5 ms", queryIn("m", 0), "is a duration", "'2 km'"},
		{"-1 km", queryIn("m", 0), "cannot be negative", "distance"},
		{"1e29 km", queryIn("m", 0), "between -1e30 and 1e30", "number"},
	} {
		_, err := mustParseCommand(t, "EXPLAIN AGGREGATE (UPTO '"+c.text+"')").ArgumentsFor(nil, c.query)
		var fault *sqlparse.CommandError
		require.ErrorAs(t, err, &fault, c.text)
		assert.Contains(t, fault.Message, c.message)
		assert.Contains(t, fault.Hint, c.hint)
		assert.Equal(t, 25, fault.Position)
	}
}

func TestACastLetsAParameterHaveAUnit(t *testing.T) {
	c := mustParseCommand(t, "EXPLAIN AGGREGATE (RADII ($1::text, ($2)::interval, $3::float8), UPTO $4)")
	assert.Equal(t, []uint32{pgtype.TextOID, pgtype.IntervalOID, pgtype.Float8OID, pgtype.Float8OID}, c.ParamTypes(nil))
}

func TestACautionGivesADurationInARoundUnit(t *testing.T) {
	c, query := mustParseCommand(t, "EXPLAIN AGGREGATE (UPTO 20)"), &sqlparse.Query{Unit: "s", Radius: 15 * 86400}
	assert.Contains(t, c.Cautions(nil, query, sqlparse.Arguments{UpTo: 20}, "")[0], "20 s is not beyond the query's own radius, 15 days. A bare number is in seconds")
}

func TestOptionsWithoutEffectArePointedOut(t *testing.T) {
	const bare = " A bare number is in meters; for another unit, write a string such as '2 km'."
	for options, want := range map[string]string{
		"UPTO 60":                          "UPTO has no effect: 60 m is not beyond the query's own radius, 2000 m." + bare,
		"UPTO 0":                           "UPTO has no effect: 0 m is not beyond the query's own radius, 2000 m." + bare,
		"UPTO '2 km'":                      "UPTO has no effect: 2000 m is not beyond the query's own radius, 2000 m.",
		"UPTO 3000, RADII ('4 km')":        "UPTO has no effect: RADII already takes the curve to 4000 m.",
		"RADII (1, 2)":                     "RADII reaches only 2 m of the query's 2000 m." + bare,
		"RADII (500), FORMAT SVG":          "RADII has no effect: FORMAT SVG has no table to show them in. FORMAT HTML has.",
		"TARGET 5, FORMAT TABLE":           "TARGET has no effect: FORMAT TABLE has no column for it. FORMAT JSON gives its radii.",
		"UPTO 3000, RADII (500), TARGET 5": "",
		"RADII ('1 m', '2 m')":             "",
		"RADII (500), FORMAT SVG, ANALYZE": "",
	} {
		c, query := mustParseCommand(t, "EXPLAIN AGGREGATE ("+options+")"), queryIn("m", 0)
		args, err := c.ArgumentsFor(nil, query)
		require.NoError(t, err)
		assert.Equal(t, want, strings.Join(c.Cautions(nil, query, args, c.Format), " "), options)
	}
}

package sqlparse_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/xaxa-sql/xaxa/sqlparse"
)

func TestDeclaredDistances(t *testing.T) {
	functions, err := sqlparse.DeclareFunctions([]string{
		"dist(lng1, lat1, lng2, lat2) miles", `Geo."Far"(lat, lon, lat, lon, 'K') km`, `geo."Far"(lat, lon, lat, lon, 'N') nmi`,
		"apart(point, point) m", "apart(x, y, z, x, y, z) m linf",
	}, []string{"net", "round"})
	require.NoError(t, err)
	read := func(condition string) (*sqlparse.Query, error) {
		statement, err := functions.Parse(from + condition)
		require.NoError(t, err)
		return statement.Recognize(nil, utc)
	}
	for condition, want := range map[string][]any{
		"dist(8, 41, lon, lat) < 2":                    {sqlparse.Sphere, []float64{8, 41}, "mi"},
		`geo."Far"(lat, lon, 41, 8, 'K') * 1000 < 2`:   {sqlparse.Sphere, []float64{8, 41}, "m"},
		`"Far"(lat, lon, 41, 8, 'N') <= 2`:             {sqlparse.Sphere, []float64{8, 41}, "nmi"},
		"apart(place, ST_Point(8, 41)) < 2":            {sqlparse.Sphere, []float64{8, 41}, "m"},
		"apart(point(8, 41), pos) < 2 AND net(v) = 1":  {sqlparse.Sphere, []float64{8, 41}, "m"},
		"apart(x, y, z, 1, 2, 3) < 2 AND round(v) = 1": {sqlparse.LInf, []float64{1, 2, 3}, "m"},
	} {
		q, err := read(condition)
		require.NoError(t, err, condition)
		assert.Equal(t, want, []any{q.Metric, q.Center, q.Unit}, condition)
		assert.Contains(t, q.Structure.Source.Settings, q.Declared)
		assert.NotEmpty(t, q.Declared)
	}
	for condition, reason := range map[string]string{
		`geo."Far"(lat, lon, 41, 8, 'M') < 2`: "not called with the arguments",
		"dist(lon, lat, lon2, lat2) < 2":      "center is not a constant",
		"dist(lat, lon, 41, 8) < 2":           "swapped",
		"dist(lon, lat, 8, 41) > 2":           "outside",
		"x > 1 AND other.net(v) = 1":          "not a function known",
	} {
		_, err := read(condition)
		require.ErrorContains(t, err, reason, condition)
	}
	assert.Contains(t, mustRefuse(t, from+"crow_flies(lat, lon, 41, 8) < 2", utc).Hint, "--distance-function 'crow_flies(lat, lon, lat, lon) km'")
}

func TestBadDeclarationsSayWhatToWrite(t *testing.T) {
	for declaration, message := range map[string]string{
		"crow_flies":                    "as in crow_flies(lat, lon, lat, lon) km",
		"f(lat, lon, lat, lon)":         "give its unit",
		"f(lat, lon, lat, lon) leagues": `"leagues" is not expected`,
		"f(lat, lon, lat) km":           "two positions",
		"f(lat, x, lat, x) km":          "two positions",
		"f(a, b, c, d) km":              `the argument "a"`,
		"sqrt(x, y, x, y)":              "PostgreSQL has a function of that name",
	} {
		_, err := sqlparse.DeclareFunctions([]string{declaration}, nil)
		require.ErrorContains(t, err, message)
	}
	for name, message := range map[string]string{"random": "volatile", "f(x)": "only its name"} {
		_, err := sqlparse.DeclareFunctions(nil, []string{name})
		require.ErrorContains(t, err, message)
	}
}

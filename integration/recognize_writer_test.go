package integration

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
	"time"
)

// speller writes one random condition on the table points. If it may slip, it makes one mistake or
// more, as often as not.
type speller struct {
	*rand.Rand
	maySlip, slipped bool
	center           []float64
	radius           float64
}

func (s *speller) pick(choices ...string) string { return choices[s.IntN(len(choices))] }

// or returns right, or now and then a mistake.
func (s *speller) or(right string, mistakes ...string) string {
	if s.maySlip && s.IntN(9) == 0 {
		s.slipped = true
		return s.pick(mistakes...)
	}
	return right
}

func decimalText(f float64) string { return strconv.FormatFloat(f, 'f', -1, 64) }

func (s *speller) between(low, high float64) float64 {
	return math.Round((low+(high-low)*s.Float64())*1e4) / 1e4
}

func (s *speller) number(f float64) string {
	text := strconv.FormatFloat(f, 'f', 10, 64)
	return s.pick("("+text+")", "'"+text+"'::float8", "CAST("+text+" AS numeric)", "("+text+" * 4 / 4)", "("+strconv.FormatFloat(f, 'e', 12, 64)+")")
}

// coordinate is a number that may be mistyped.
func (s *speller) coordinate(f float64) string { return s.or(s.number(f), s.number(f-0.013)) }

func (s *speller) commuted(op string, terms ...string) string {
	s.Shuffle(len(terms), func(i, j int) { terms[i], terms[j] = terms[j], terms[i] })
	return "(" + strings.Join(terms, op) + ")"
}

func (s *speller) difference(column string, c float64) string {
	return s.pick(s.commuted(s.or(" - ", " + "), column, s.coordinate(c)), s.commuted(" + ", column, s.coordinate(-c)))
}

func (s *speller) square(term func() string) string {
	switch power := s.or("2", "4", "1"); s.IntN(3) {
	case 0:
		return "power(" + term() + ", " + power + ")"
	case 1:
		return s.or("", "2 * ") + term() + "^" + power
	}
	factor := term()
	return factor + " * " + s.or(factor, term())
}

func (s *speller) root(x string) string {
	return s.pick("sqrt("+x+")", "power("+x+", 0.5)", "(|/ "+x+")")
}

func (s *speller) less(distance, limit string) string {
	less, more := s.or(s.pick(" < ", " <= "), " > "), s.or(s.pick(" > ", " >= "), " < ")
	return s.pick(distance+less+limit, limit+more+distance, "NOT "+distance+more+limit, distance+" - "+limit+less+"0",
		distance+" BETWEEN "+s.or("0", limit+" / 2")+" AND "+limit)
}

func (s *speller) flat() string {
	s.center, s.radius = []float64{s.between(0.3, 0.7), s.between(0.3, 0.7)}, s.between(0.1, 0.3)
	dx, dy := func() string { return s.difference("x", s.center[0]) }, func() string { return s.difference(s.or("y", "x"), s.center[1]) }
	r, point := s.number(s.radius), "point("+s.number(s.center[0])+", "+s.number(s.center[1])+")"
	squares := func() string { return s.commuted(s.or(" + ", " - "), s.square(dx), s.square(dy)) }
	abs := func(d func() string) string { return s.or("abs", "", "3 * abs") + "(" + d() + ")" }
	switch s.IntN(7) {
	case 0:
		return s.less(s.root(squares()), r) + s.prefilter("x", 0, s.radius) + s.prefilter("y", 1, s.radius)
	case 1:
		return s.less(squares(), s.square(func() string { return r })) + s.prefilter("y", 1, s.radius)
	case 2:
		return s.less(s.commuted(" + ", abs(dx), abs(dy)), r)
	case 3:
		return s.less(s.or("greatest", "least")+s.commuted(", ", abs(dx), abs(dy)), r)
	case 4:
		return s.less(abs(dx), r) + s.or(" AND ", " OR ") + s.less(abs(dy), s.or(r, r+" / 2"))
	case 5:
		return s.pick("point(x, y) <@ circle("+point+", "+r+")", s.less(s.commuted(" <-> ", s.or("point(x, y)", "point(y, x)"), point), r))
	}
	cubes := []string{"cube(ARRAY[x, y])", "cube(ARRAY[" + s.number(s.center[0]) + ", " + s.number(s.center[1]) + "]::float8[])"}
	return s.less(s.commuted(s.pick(" <-> ", " <#> ", " <=> "), cubes...), r)
}

// prefilter bounds an axis, a little wider than the ball or, by mistake, narrower.
func (s *speller) prefilter(column string, axis int, reach float64) string {
	if s.IntN(2) == 0 {
		return ""
	}
	half := decimalText(reach) + " * " + s.or("1.1", "0.7")
	return fmt.Sprintf(" AND %s BETWEEN %v - %s AND %v + %s", column, s.center[axis], half, s.center[axis], half)
}

// sites are where the table's rows lie: in a city, on the date line, at the pole and at Greenwich.
var sites = [][2]float64{{-87.6, 41.9}, {179.95, -17}, {30, 89.9}, {0, 51.5}}

func (s *speller) radians(x string) string {
	return s.or(s.pick("radians("+x+")", "("+x+" * pi() / 180)", "("+x+" / 180 * pi())", "(pi() / 180 * "+x+")"), x)
}

func (s *speller) spherical() string {
	site := sites[s.IntN(len(sites))]
	s.center = []float64{s.between(site[0]-0.04, site[0]+0.04), s.between(site[1]-0.04, site[1]+0.04)}
	km := s.between(5, 20)
	perKm := []float64{1, 1000, 0.625}[s.IntN(3)]
	s.radius = km * perKm
	lon, lat := func() string { return s.coordinate(s.center[0]) }, func() string { return s.coordinate(s.center[1]) }
	call := func(name, other, x string) string { return s.or(name, other) + "(" + s.radians(x) + ")" }
	cosines := func() string { return call("cos", "sin", "lat") + " * " + call("cos", "sin", lat()) }
	haversine := func(column string, c float64) string {
		return s.square(func() string { return "sin(" + s.radians(s.difference(column, c)) + s.or(" / 2", "") + ")" })
	}
	earth, r := s.number(6371*perKm), s.number(s.radius)
	box := s.prefilter("lat", 1, km/111) + s.prefilter("lon", 0, km/111/math.Cos(s.center[1]*math.Pi/180))
	point := s.pick("ST_Point("+lon()+", "+lat()+", 4326)", fmt.Sprintf("'SRID=4326;POINT(%v %v)'::geometry", s.center[0], s.center[1]),
		fmt.Sprintf(`ST_GeomFromGeoJSON('{"type":"Point","coordinates":[%v,%v]}')`, s.center[0], s.center[1]))
	scaled := func(metres string) string { return s.less(metres+" * "+s.number(perKm/1000), r) }
	switch s.IntN(7) {
	case 0, 1:
		a := s.commuted(s.or(" + ", " - "), haversine("lat", s.center[1]), s.commuted(" * ", cosines(), haversine("lon", s.center[0])))
		half := s.pick("asin(least(1, "+s.root(a)+"))", "atan2("+s.root(a)+", "+s.root("greatest(0, 1 - "+a+")")+")")
		return s.less(s.commuted(" * ", "2", earth, half), r) + box
	case 2, 3:
		dot := s.commuted(" + ", s.commuted(" * ", call("sin", "cos", "lat"), call("sin", "cos", lat())),
			s.commuted(" * ", cosines(), call("cos", "sin", s.difference("lon", s.center[0]))))
		return s.less(s.commuted(" * ", earth, "acos(least(greatest("+dot+", -1), 1))"), r) + box
	case 4:
		return s.pick(scaled("ST_Distance"+s.commuted(", ", "geom::geography", point+"::geography")), scaled("ST_DistanceSphere(geom, "+point+")"),
			scaled("earth_distance"+s.commuted(", ", s.or("ll_to_earth(lat, lon)", "ll_to_earth(lon, lat)"), "ll_to_earth("+lat()+", "+lon()+")")))
	case 5:
		s.radius = km * 1000
		return s.or("", "NOT ") + s.pick("ST_DWithin(geom::geography, "+point+", "+s.number(s.radius)+s.pick(")", ", false)"),
			"ST_Intersects(geom::geography, ST_Buffer("+point+"::geography, "+s.number(s.radius)+"))")
	}
	s.radius = km / 100
	return s.pick("ST_DWithin(geom, "+point+", "+s.number(s.radius)+")", "ST_Within(geom, ST_Buffer("+point+", "+s.number(s.radius)+s.or(")", ", 1)")+")")
}

func (s *speller) window() string {
	center := time.Date(2024, time.March, 8+s.IntN(5), s.IntN(24), 0, 0, 0, time.UTC)
	hours := 1 + s.IntN(60)
	s.center, s.radius = []float64{float64(center.Unix())}, float64(hours*3600)
	instant := func(t time.Time) string {
		return s.pick("timestamptz '"+t.Format(time.RFC3339)+"'", fmt.Sprintf("to_timestamp(%d)", t.Unix()),
			"'"+t.In(time.FixedZone("", 19800)).Format("Jan 2 2006 15:04 -07:00")+"'::timestamptz",
			"(timestamp '"+t.Format(time.DateTime)+"' AT TIME ZONE "+s.or("'UTC'", "'Asia/Tokyo'")+")")
	}
	end := func(sign int, op string) string {
		return s.pick(instant(center.Add(time.Duration(sign*hours)*time.Hour)),
			fmt.Sprintf("%s %s %d * interval '%s'", instant(center), op, hours, s.or("60 min", "1 day", "-1 hour")))
	}
	low, high := end(-1, "-"), end(1, "+")
	return s.pick("at "+s.or("", "NOT ")+"BETWEEN "+low+" AND "+high, "at BETWEEN SYMMETRIC "+high+" AND "+low,
		s.commuted(s.or(" AND ", " OR "), "at >= "+low, high+s.or(" > ", " < ")+"at"),
		s.less("abs(extract(epoch FROM "+s.commuted(" - ", "at", instant(center))+"))", s.number(s.radius)))
}

// query wraps a random condition in a count.
func (s *speller) query() (sql, condition string) {
	condition = []func() string{s.flat, s.flat, s.spherical, s.spherical, s.window}[s.IntN(5)]() + s.or("", " OR id = 1")
	return s.pick("SELECT count(*) FROM points WHERE "+condition, "SELECT count(*) FILTER (WHERE "+condition+") FROM points p",
		"SELECT sum(CASE WHEN "+condition+" THEN 1 ELSE 0 END) FROM points",
		"WITH near AS (SELECT *, ("+condition+") AS hit FROM points) SELECT count(1) FROM near WHERE hit"), condition
}

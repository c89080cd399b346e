package bucket

import (
	"encoding/binary"
	"encoding/hex"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/flatten"
)

// This file has the buckets that are read from a witness: any place within a group's cell, such as
// the mean of its rows, says which cell that is.

// gridOf returns the call of ST_SnapToGrid of which e is the point, its text or a coordinate, or nil.
func gridOf(e *expr.Expr) *expr.Expr {
	if e.Is(expr.Call, "st_x", 1) || e.Is(expr.Call, "st_y", 1) {
		e = e.Args[0]
	}
	if e = shownPoint(e); e.Kind == expr.Call && e.Name == "st_snaptogrid" && len(e.Args) > 0 {
		return e
	}
	return nil
}

var pointFormats = expr.Set(`st_astext st_asewkt st_asgeojson st_asbinary st_asewkb st_centroid geometry geography text json jsonb`)

// shownPoint drops the calls and casts that leave a point where it is.
func shownPoint(e *expr.Expr) *expr.Expr {
	for e.Kind != expr.Column && (len(e.Args) == 1 && pointFormats[e.Name] || e.Is(expr.Call, "st_setsrid", 2)) {
		e = e.Args[0]
	}
	return e
}

// Coordinate returns the first or the second coordinate of a point, in its plainest spelling.
func Coordinate(geometry *expr.Expr, axis int) *expr.Expr {
	for geometry.Kind == expr.Cast && expr.IsExtensionType(geometry.Name) || geometry.Is(expr.Call, "st_setsrid", 2) {
		geometry = geometry.Args[0]
	}
	if geometry.Kind == expr.Call && (geometry.Name == "st_point" || geometry.Name == "st_makepoint") && len(geometry.Args) >= 2 {
		return geometry.Args[axis]
	}
	return expr.New(expr.Call, coordinateNames[axis], geometry)
}

var coordinateNames = []string{"st_x", "st_y"}

// Plain returns an axis in its plainest spelling.
func Plain(axis *expr.Expr) *expr.Expr {
	for axis.Is(expr.Cast, "float8", 1) || axis.Is(expr.Cast, "numeric", 1) {
		axis = axis.Args[0]
	}
	if i := slices.Index(coordinateNames, axis.Name); i >= 0 && axis.Is(expr.Call, axis.Name, 1) {
		return Coordinate(axis.Args[0], i)
	}
	return axis
}

// witnessed returns the buckets of a key that no column has: one for a rounded number, and two for
// ST_SnapToGrid. It is nil unless the columns have a witness for each.
func witnessed(key *expr.Expr, index int, columns []flatten.Output, env *datum.Env) (buckets []*Bucket) {
	snap := gridOf(key)
	if snap == nil {
		buckets = []*Bucket{newBucket(key, env)}
	}
	for axis, name := range coordinateNames {
		if snap != nil && (key.Name == name || !slices.Contains(coordinateNames, key.Name)) {
			buckets = append(buckets, gridBucket(snap, axis))
		}
	}
	for _, b := range buckets {
		if b == nil || !b.Coarse() || !b.findWitness(snap, columns, env) {
			return nil
		}
		b.Keys, b.witness = b.Keys.With(index), true
	}
	return buckets
}

// gridBucket reads one axis of ST_SnapToGrid(point, size), (point, width, height) or (point, x, y, width, height).
func gridBucket(snap *expr.Expr, axis int) *Bucket {
	var origin, size float64
	ok := true
	switch args := snap.Args[1:]; len(args) {
	case 1, 2:
		size, _ = args[axis%len(args)].Float()
	case 4:
		origin, ok = args[axis].Float()
		size, _ = args[2+axis].Float()
	}
	if !ok || size <= 0 {
		return nil
	}
	rounded := &step{operand: Coordinate(snap.Args[0], axis), coarse: true, bind: func(from sqlType) (sqlType, []op, bool) {
		return float, []op{linear(1, 1, -origin), linear(1, size, 0), halfEven.op()}, from == float
	}}
	return &Bucket{top: expr.New(expr.Call, coordinateNames[axis], snap), steps: []*step{rounded}, Grid: true}
}

// findWitness looks for a column whose value lies in the group's interval, and prefers a mean.
func (b *Bucket) findWitness(snap *expr.Expr, columns []flatten.Output, env *datum.Env) bool {
	axis, isTime := b.NaturalAxis()
	for _, c := range columns {
		read, isMean := witnessIn(c, Plain(axis), snap, env)
		if read != nil && !isTime && (b.read == nil || isMean && !b.Mean) {
			b.Columns, b.read, b.Mean = []int{c.Column}, read, isMean
		}
	}
	return b.read != nil
}

// witnessIn returns a reader of a place on the axis, if a column has one: avg, min or max of the
// axis, the centroid of the group's points, or their point on the grid.
func witnessIn(c flatten.Output, axis, snap *expr.Expr, env *datum.Env) (read valueReader, isMean bool) {
	e := Plain(c.Expr)
	if argument := argumentOf(e, "avg", "min", "max"); argument != nil && flatten.Same(Plain(argument), axis) {
		return columnReader(c.Column, false, env), e.Name == "avg"
	}
	only := slices.Index(coordinateNames, e.Name)
	if e.Kind == expr.Call && only >= 0 && len(e.Args) == 1 {
		e = e.Args[0]
	}
	var points *expr.Expr
	if shown := shownPoint(e); snap != nil && flatten.Same(shown, snap) {
		points = snap.Args[0]
	} else if e.Contains(func(node *expr.Expr) bool { return node.Is(expr.Call, "st_centroid", 1) }) {
		points, isMean = argumentOf(shown, "st_collect", "st_union", "st_extent"), shown.Name == "st_collect"
	}
	for i := range coordinateNames {
		switch {
		case points == nil || !flatten.Same(Coordinate(points, i), axis):
		case only == i:
			return columnReader(c.Column, false, env), isMean
		case only < 0:
			return pointReader(c.Column, i), isMean
		}
	}
	return nil, false
}

// argumentOf returns x if e is f(x) for one of some aggregates, without a FILTER.
func argumentOf(e *expr.Expr, aggregates ...string) *expr.Expr {
	if e.Kind != expr.Aggregate || len(e.Args) != 1 || !slices.Contains(aggregates, e.Name) || !e.Args[0].Is(expr.Call, e.Name, 1) {
		return nil
	}
	return e.Args[0].Args[0]
}

// pointText matches a point in well-known text or in GeoJSON.
var pointText = regexp.MustCompile(`(?:POINT[ ZM]*\(|"coordinates": ?\[)([-+.\deE]+)[ ,]+([-+.\deE]+)`)

// pointReader reads one coordinate of a point.
func pointReader(column, axis int) valueReader {
	return func(row Row) reading {
		data := row(column).Data
		if data == nil {
			return reading{state: Null}
		}
		if decoded, err := hex.DecodeString(strings.TrimPrefix(string(data), `\x`)); err == nil {
			data = decoded
		}
		if place, ok := binaryCoordinate(data, axis); ok {
			return reading{values: point(place), of: float}
		}
		if texts := pointText.FindSubmatch(data); texts != nil {
			return textReading(string(texts[1+axis]), &datum.Env{})
		}
		return reading{state: Unknown}
	}
}

// binaryCoordinate reads well-known binary: a byte order, a type with flags, perhaps an SRID, and the coordinates.
func binaryCoordinate(data []byte, axis int) (float64, bool) {
	const header, pointType, hasSRID, typeBits, floatSize = 5, 1, 0x20000000, 0xffff, 8
	if len(data) < header || data[0] > 1 {
		return 0, false
	}
	order := [...]binary.ByteOrder{binary.BigEndian, binary.LittleEndian}[data[0]]
	typ, at := order.Uint32(data[1:]), header+axis*floatSize
	if typ&hasSRID != 0 {
		at += 4
	}
	if typ&typeBits != pointType || len(data) < at+floatSize {
		return 0, false
	}
	place := math.Float64frombits(order.Uint64(data[at:]))
	return place, !math.IsNaN(place)
}

package region

import (
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"slices"
	"strconv"
	"strings"

	"github.com/twpayne/go-geom"
	"github.com/twpayne/go-geom/encoding/ewkb"
	"github.com/twpayne/go-geom/encoding/geojson"
	"github.com/twpayne/go-geom/encoding/wkb"
	"github.com/twpayne/go-geom/encoding/wkt"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
)

// maxShapeText is far more than a point or a rectangle needs.
const maxShapeText = 1000

// decodeShape reads WKT, EWKT, GeoJSON, or WKB as bytes or in hex.
func decodeShape(v datum.Value) shape {
	text := strings.TrimSpace(v.Text)
	switch {
	case len(v.Text) > maxShapeText || text == "":
		return shape{}
	case v.Kind == datum.Bytes:
		return decodeWKB([]byte(v.Text))
	case !v.IsString():
		return shape{}
	case text[0] == '\\':
		v.Kind = datum.Untyped
		data, _ := v.AsBytes()
		return decodeWKB([]byte(data.Text))
	case text[0] == '{':
		var g geom.T
		var named struct{ CRS json.RawMessage }
		if json.Unmarshal([]byte(text), &named) != nil || geojson.Unmarshal([]byte(text), &g) != nil {
			return shape{}
		}
		if named.CRS != nil && !strings.Contains(string(named.CRS), "4326") {
			return shapeOf(g, 0)
		}
		return shapeOf(g, wgs84)
	}
	srid := 0
	if prefix, rest, ok := strings.Cut(text, ";"); ok {
		srid, _ = strconv.Atoi(strings.TrimPrefix(strings.ToUpper(prefix), "SRID="))
		text = strings.TrimSpace(rest)
	}
	if data, err := hex.DecodeString(text); err == nil {
		s := decodeWKB(data)
		s.srid = max(s.srid, srid)
		return s
	}
	if upper := strings.ToUpper(text); strings.HasPrefix(upper, "POINT") || strings.HasPrefix(upper, "POLYGON") {
		if g, err := wkt.Unmarshal(upper); err == nil {
			return shapeOf(g, srid)
		}
	} else if corners := numbersIn(strings.TrimPrefix(upper, "BOX")); strings.HasPrefix(upper, "BOX(") && len(corners) == 4 {
		return rectangle(corners[:2], corners[2:])
	}
	return shape{}
}

func shapeOf(g geom.T, srid int) (s shape) {
	switch g := g.(type) {
	case *geom.Point:
		if s.center = g.FlatCoords(); g.Layout().ZIndex() < 0 {
			s.center = s.center[:min(2, len(s.center))]
		}
		s.center = s.center[:min(3, len(s.center))]
	case *geom.Polygon:
		if g.NumLinearRings() == 1 && g.Stride() == 2 {
			s = ringShape(g.FlatCoords())
		}
	}
	if s.srid = srid; slices.ContainsFunc(s.center, func(f float64) bool { return !finite(f) }) {
		return shape{}
	}
	return s.withAtLeast(2)
}

// ringShape reads a closed ring whose four sides follow the axes.
func ringShape(c []float64) shape {
	if len(c) != 10 || c[0] != c[8] || c[1] != c[9] ||
		!slices.Equal(c[2:8], []float64{c[0], c[5], c[4], c[5], c[4], c[1]}) && !slices.Equal(c[2:8], []float64{c[4], c[1], c[4], c[5], c[0], c[5]}) {
		return shape{}
	}
	return rectangle(c[:2], c[4:6])
}

// decodeWKB reads a point, or a polygon of five vertices. The decoders allocate whatever a count
// in the data asks for, so nothing else reaches them.
func decodeWKB(data []byte) shape {
	const point, polygon, hasSRID, ringBytes = 1, 3, 0x20000000, 8 + 5*16
	if len(data) < 21 {
		return shape{}
	}
	var order binary.ByteOrder = binary.BigEndian
	if data[0] == 1 {
		order = binary.LittleEndian
	}
	kind, body := order.Uint32(data[1:]), data[5:]
	if kind&hasSRID != 0 {
		body = body[4:]
	}
	isRing := kind&^hasSRID == polygon && len(body) == ringBytes && order.Uint32(body) == 1 && order.Uint32(body[4:]) == 5
	if !isRing && (kind&0xffff)%1000 != point {
		return shape{}
	}
	if g, err := ewkb.Unmarshal(data); err == nil {
		return shapeOf(g, g.SRID())
	}
	if kind < 4000 { // ISO's codes for Z and M
		if g, err := wkb.Unmarshal(data); err == nil {
			return shapeOf(g, 0)
		}
	}
	return shape{}
}

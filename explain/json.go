package explain

import (
	"encoding/json"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode/utf16"

	"github.com/xaxa-sql/xaxa/learner"
)

// number is null in JSON unless it is finite.
type number float64

// maxNumberBytes holds a sign, "0.", five zeros and 17 digits.
const maxNumberBytes = 25

func (n number) MarshalJSON() ([]byte, error) {
	if !finite(float64(n)) {
		return []byte("null"), nil
	}
	if n == 0 { // and not "-0"
		return []byte("0"), nil
	}
	if size := math.Abs(float64(n)); size >= 1e-6 && size < 1e21 { // where encoding/json writes no exponent
		return strconv.AppendFloat(make([]byte, 0, maxNumberBytes), float64(n), 'f', -1, 64), nil
	}
	return json.Marshal(float64(n))
}

func numbers(xs []float64) []number {
	converted := make([]number, len(xs))
	for i, x := range xs {
		converted[i] = number(x)
	}
	return converted
}

type jsonExplanation struct {
	Template     string `json:"template"`
	Observations int    `json:"observations"`
	jsonRegion
	Held       *jsonRegion     `json:"held,omitempty"`
	MoreGroups int             `json:"more_groups,omitempty"`
	Newest     time.Time       `json:"newest,omitzero"`
	Stale      bool            `json:"stale"`
	Surveyed   *time.Time      `json:"surveyed"`
	Aggregates []jsonAggregate `json:"aggregates"`
}

type jsonRegion struct {
	Metric    string   `json:"metric"`
	Center    []number `json:"center"`
	Radius    number   `json:"radius"`
	Unit      string   `json:"unit"`
	Aspect    []number `json:"aspect,omitempty"`
	Power     number   `json:"power,omitempty"`
	Unbounded string   `json:"unbounded,omitempty"`
}

// unboundedSides names the sides on which a range has no bound.
var unboundedSides = map[[2]bool]string{{true, false}: "below", {false, true}: "above", {true, true}: "both"}

func (r *Region) json() jsonRegion {
	return jsonRegion{r.Metric, numbers(r.Center), number(r.Radius), r.Unit, numbers(r.Aspect), number(r.Power), unboundedSides[r.Unbounded]}
}

type jsonAggregate struct {
	Name  string         `json:"name"`
	Label string         `json:"label"`
	Group jsonGroup      `json:"group,omitempty"`
	Model learner.Method `json:"model"`
	jsonValue
	jsonProof
	AsOf      time.Time     `json:"as_of,omitzero"` // of the oldest cells behind the curve
	Stale     bool          `json:"stale"`
	Rescaled  number        `json:"rescaled,omitempty"` // the largest factor by which an earlier answer was scaled
	Fitted    bool          `json:"fitted,omitempty"`
	Measured  bool          `json:"measured,omitempty"` // min, max, target and rings come from actual values
	Segments  []jsonSegment `json:"segments"`
	Points    []jsonPoint   `json:"points"`
	Min       *jsonExtreme  `json:"min"`
	Max       *jsonExtreme  `json:"max"`
	Target    *jsonTarget   `json:"target,omitempty"`
	Rings     []jsonRing    `json:"rings,omitempty"`
	Sides     []jsonSide    `json:"sides,omitempty"`
	Places    []jsonPlace   `json:"places,omitzero"`
	Sentences []string      `json:"sentences"`
	Warnings  []string      `json:"warnings"`
}

type jsonValue struct {
	Estimate     number  `json:"estimate"`
	Low          number  `json:"low"`
	High         number  `json:"high"`
	Extrapolated bool    `json:"extrapolated"`
	Actual       *number `json:"actual,omitempty"`
}

type jsonPoint struct {
	Radius number `json:"radius"`
	jsonValue
	jsonProof
}

type jsonSegment struct {
	From         number `json:"from"`
	To           number `json:"to"`
	Slope        number `json:"slope"`
	Intercept    number `json:"intercept"`
	LowFrom      number `json:"low_from"`
	HighFrom     number `json:"high_from"`
	LowTo        number `json:"low_to"`
	HighTo       number `json:"high_to"`
	Extrapolated bool   `json:"extrapolated"`
}

type jsonExtreme struct {
	Radius       number `json:"radius"`
	Value        number `json:"value"`
	Extrapolated bool   `json:"extrapolated"`
}

type jsonTarget struct {
	Value number   `json:"value"`
	Radii []number `json:"radii"`
}

type jsonRing struct {
	From         number `json:"from"`
	To           number `json:"to"`
	Value        number `json:"value"`
	Low          number `json:"low"`
	High         number `json:"high"`
	Share        number `json:"share"`
	Density      number `json:"density"`
	Log10Volume  number `json:"log10_volume"`
	Extrapolated bool   `json:"extrapolated"`
}

// jsonSide is one half of a range. From and To are places on the axis, and not radii.
type jsonSide struct {
	From         number `json:"from"`
	To           number `json:"to"`
	Value        number `json:"value"`
	Low          number `json:"low"`
	High         number `json:"high"`
	Extrapolated bool   `json:"extrapolated"`
	Measured     bool   `json:"measured"`
}

// JSON is FORMAT JSON. Radii and densities are in the query's own unit. A number that is unknown, or
// beyond the range of a float64, is null.
func (e *Explanation) JSON() ([]byte, error) {
	own := Region{Metric: e.Metric, Center: e.Center, Radius: e.Radius, Unit: e.Unit, Aspect: e.Aspect, Power: e.Power, Unbounded: e.Unbounded}
	out := jsonExplanation{
		Template: e.Template, Observations: e.Observations, jsonRegion: own.json(), MoreGroups: e.MoreGroups,
		Newest: e.Newest.UTC().Truncate(time.Second), Aggregates: []jsonAggregate{},
	}
	if e.Held != nil {
		out.Held = new(e.Held.json())
	}
	if !e.Surveyed.IsZero() {
		out.Surveyed = new(e.Surveyed.UTC().Truncate(time.Second))
	}
	for _, r := range e.style(e.ASCII).read() {
		out.Aggregates = append(out.Aggregates, r.json())
		out.Stale = out.Stale || r.Curve.Stale || r.changed()
	}
	var data strings.Builder
	encoder := json.NewEncoder(&data)
	encoder.SetEscapeHTML(false) // Templates are full of "<".
	if err := encoder.Encode(out); err != nil {
		return nil, fmt.Errorf("writing the explanation as JSON: %w", err)
	}
	// encoding/json leaves DEL and the C1 controls, which a terminal obeys.
	text := escapeBeyondASCII(strings.ReplaceAll(strings.TrimSpace(data.String()), "\x7f", `\u007f`), func(r rune) string {
		if !e.ASCII && visible(string(r)) == string(r) {
			return string(r)
		}
		escaped := ""
		for _, half := range utf16.Encode([]rune{r}) {
			escaped += fmt.Sprintf(`\u%04x`, half)
		}
		return escaped
	})
	return []byte(text), nil
}

func (r *reading) json() jsonAggregate {
	a := jsonAggregate{
		Name: r.Name, Label: r.Label, Group: r.jsonGroup(), Model: r.Curve.Method, jsonValue: r.jsonValue(r.e.Radius),
		jsonProof: r.jsonProof(r.e.Radius), AsOf: r.Curve.AsOf.UTC().Truncate(time.Second),
		Stale: r.Curve.Stale || r.changed(), Rescaled: number(r.rescaled()), Fitted: r.Fitted, Measured: r.measured,
		Segments: jsonSegments(r.Curve), Points: []jsonPoint{},
		Sentences: r.sentences(), Warnings: r.warnings(),
	}
	for _, radius := range r.e.Radii {
		a.Points = append(a.Points, jsonPoint{number(radius), r.jsonValue(radius), r.jsonProof(radius)})
	}
	if len(r.basis.Segments) > 0 {
		lowest, highest := extremes(corners(r.basis))
		a.Min = &jsonExtreme{number(lowest.Radius), number(lowest.Estimate), lowest.Extrapolated}
		a.Max = &jsonExtreme{number(highest.Radius), number(highest.Estimate), highest.Extrapolated}
	}
	if target := r.e.Target; target != nil {
		a.Target = &jsonTarget{number(*target), numbers(crossings(r.basis, estimateOf, *target))}
	}
	for _, g := range r.rings {
		a.Rings = append(a.Rings, jsonRing{
			number(g.from), number(g.to), number(g.value), number(g.low), number(g.high),
			number(g.share), number(g.density()), number(g.logVolume / math.Ln10), g.extrapolated,
		})
	}
	if sides := r.Sides; sides != nil {
		for i, w := range sides.Windows {
			p := sides.Values[i]
			a.Sides = append(a.Sides, jsonSide{
				number(w.From), number(w.To), number(p.Estimate), number(p.Low), number(p.High), p.Extrapolated, sides.Measured,
			})
		}
	}
	if r.Search != nil {
		newAtlas(r).addTo(&a)
	}
	return a
}

func (r *reading) jsonValue(radius float64) jsonValue {
	p := r.Curve.At(radius)
	value := jsonValue{Estimate: number(p.Estimate), Low: number(p.Low), High: number(p.High), Extrapolated: p.Extrapolated}
	if actual, ok := r.actualAt(radius); ok {
		value.Actual = new(number(actual))
	}
	return value
}

func jsonSegments(c learner.Curve) []jsonSegment {
	segments := make([]jsonSegment, len(c.Segments))
	for i, s := range c.Segments {
		segments[i] = jsonSegment{
			number(s.From), number(s.To), number(s.Slope), number(s.Intercept),
			number(s.LowFrom), number(s.HighFrom), number(s.LowTo), number(s.HighTo), s.Extrapolated,
		}
	}
	return segments
}

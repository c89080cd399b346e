package explain

import (
	"cmp"
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/xaxa-sql/xaxa/learner"
)

// Group names one group of a GROUP BY, by its value of each key.
type Group []GroupKey

// GroupKey is one key of a group.
type GroupKey struct {
	Name  string // the key's result column
	Value string // as the server spells it
	Null  bool
	// Text says that the key is known to be text. Otherwise JSON writes its values as numbers, or as
	// booleans, if those of all groups read as such.
	Text bool
}

// GroupCell is the column "group" of a table. It is not Valid, so NULL, for a query without groups,
// and for the group whose one key is NULL.
type GroupCell struct {
	Text  string // the key's value, or those of several keys with commas between
	Valid bool
}

// Grouped reports whether the aggregates belong to groups, so that a table has the column "group".
func (e *Explanation) Grouped() bool { return len(e.Aggregates) > 0 && len(e.Aggregates[0].Group) > 0 }

// keyType is what the values of a key read as.
type keyType uint8

const (
	textKey keyType = iota
	numberKey
	booleanKey
)

var (
	// jsonNumber leaves out what only looks like a number, such as the postcode 00501.
	jsonNumber = regexp.MustCompile(`^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d{1,2})?$`)
	booleans   = map[string]string{"t": "true", "true": "true", "f": "false", "false": "false"}
)

// keyTypes judges each key by the values of all groups, so that 'f' beside 'm' stays a letter.
func (e *Explanation) keyTypes() []keyType {
	if !e.Grouped() {
		return nil
	}
	types := make([]keyType, len(e.Aggregates[0].Group))
	for i := range types {
		numeric, boolean := true, true
		for _, a := range e.Aggregates {
			if i < len(a.Group) && !a.Group[i].Null {
				key := a.Group[i]
				numeric = numeric && !key.Text && jsonNumber.MatchString(key.Value)
				boolean = boolean && !key.Text && booleans[key.Value] != ""
			}
		}
		if numeric {
			types[i] = numberKey
		} else if boolean {
			types[i] = booleanKey
		}
	}
	return types
}

func (r *reading) keyType(i int) keyType {
	if i >= len(r.keyTypes) {
		return textKey
	}
	return r.keyTypes[i]
}

// keyValue writes the group's value of a key.
func (r *reading) keyValue(i int) string {
	switch key := r.Group[i]; {
	case key.Null:
		return "NULL"
	case r.keyType(i) == booleanKey:
		return booleans[key.Value]
	default:
		return key.Value
	}
}

func (r *reading) groupCell() GroupCell {
	if len(r.Group) == 0 || len(r.Group) == 1 && r.Group[0].Null {
		return GroupCell{}
	}
	values := make([]string, len(r.Group))
	for i := range values {
		values[i] = r.keyValue(i)
	}
	return GroupCell{strings.Join(values, ", "), true}
}

// groupWidth is that at which a group's name is clipped.
const groupWidth = 32

// groupName names the group for people. Text is quoted where it could not be seen, or would pass for NULL.
func (r *reading) groupName() string {
	values := make([]string, len(r.Group))
	for i, key := range r.Group {
		values[i] = r.keyValue(i)
		if !key.Null && (key.Value == "" || key.Value == "NULL" || strings.TrimSpace(key.Value) != key.Value) {
			values[i] = "'" + key.Value + "'"
		}
	}
	return r.joinNames(values)
}

// groupPhrase is groupName for a sentence, where a bare "true" or "7" would not read as a group.
func (r *reading) groupPhrase() string {
	if len(r.Group) == 1 && r.keyType(0) != textKey {
		return r.keyNames() + " = " + r.groupName()
	}
	return r.groupName()
}

// keyNames names the keys: "kind, arrest".
func (r *reading) keyNames() string {
	names := make([]string, len(r.Group))
	for i, key := range r.Group {
		names[i] = key.Name
	}
	return r.joinNames(names)
}

// joinNames keeps one long name from pushing the others out of sight.
func (s *style) joinNames(names []string) string {
	if joined := visible(strings.Join(names, ", ")); s.measure(joined) <= groupWidth {
		return joined
	}
	const narrowest = 8
	clipped := make([]string, len(names))
	for i, name := range names {
		clipped[i] = s.name(name, max((groupWidth+2)/len(names)-2, narrowest))
	}
	return s.clip(strings.Join(clipped, ", "), groupWidth)
}

// jsonGroup holds each key's value by the key's name.
type jsonGroup map[string]json.RawMessage

func (r *reading) jsonGroup() jsonGroup {
	group := jsonGroup{}
	for i, key := range r.Group {
		name := key.Name
		for n := 2; group[name] != nil; n++ { // Two keys can have one name, such as "?column?".
			name = key.Name + "_" + strconv.Itoa(n)
		}
		switch {
		case key.Null:
			group[name] = json.RawMessage("null")
		case r.keyType(i) == textKey:
			group[name], _ = json.Marshal(key.Value) //nolint:errchkjson // A string always has a JSON form.
		default:
			group[name] = json.RawMessage(r.keyValue(i))
		}
	}
	return group
}

// readColumns returns the readings of each result column: one, or one for each group, largest first.
func (s *style) readColumns() (columns [][]*reading) {
	type columnKey struct {
		name, label string
		repeat      int // A select list may have the same item twice.
	}
	repeats, columnOf := map[string]int{}, map[columnKey]int{}
	for i, a := range s.e.Aggregates {
		r := s.readAggregate(i)
		if len(a.Group) == 0 {
			columns = append(columns, []*reading{r})
			continue
		}
		identity := fmt.Sprintf("%q %q %#v", a.Name, a.Label, a.Group)
		key := columnKey{a.Name, a.Label, repeats[identity]}
		repeats[identity]++
		if _, ok := columnOf[key]; !ok {
			columnOf[key] = len(columns)
			columns = append(columns, nil)
		}
		columns[columnOf[key]] = append(columns[columnOf[key]], r)
	}
	for _, readings := range columns {
		slices.SortStableFunc(readings, func(a, b *reading) int { // cmp.Compare puts NaN below every number.
			return cmp.Compare(b.standing(s.e.Radius).Estimate, a.standing(s.e.Radius).Estimate)
		})
	}
	return columns
}

// standing is the value by which a group is compared at a radius: the actual one if ANALYZE has
// measured there, and else the estimate.
func (r *reading) standing(radius float64) learner.Point {
	if actual, ok := r.actualAt(radius); ok {
		return learner.Point{Radius: radius, Estimate: actual, Low: actual, High: actual}
	}
	return r.Curve.At(radius)
}

package sqlparse

import (
	"bytes"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/xaxa-sql/xaxa/internal/pg/datum"
	"github.com/xaxa-sql/xaxa/internal/template"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/bucket"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/expr"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/flatten"
	"github.com/xaxa-sql/xaxa/sqlparse/internal/fold"
)

// category is a result column of which each value names a source.
type category struct {
	column int
	expr   *expr.Expr // what the source's condition compares with that value
	text   string
	keys   flatten.KeySet // the one that it is, if it is one
	// cutAt is n for left(key, n), which is the key itself wherever it is shorter. It is 0 for all else.
	cutAt int
	// prefix and suffix are the fixed text around the key in a column such as 'kind ' || kind.
	prefix, suffix string
}

func keysOf(categories []category) (keys flatten.KeySet) {
	for _, c := range categories {
		keys |= c.keys
	}
	return keys
}

// findCategories takes the columns that are neither aggregates, nor buckets of the frame or of time.
func (g *grouping) findCategories(buckets []*bucket.Bucket, s speller) {
	var taken []int
	for _, b := range buckets {
		if _, isTime := b.NaturalAxis(); g.frame.has(b) || b.Grid || isTime && b.Coarse() && !b.Guessed {
			taken = append(taken, b.Columns...)
		}
	}
	p := s.printer()
	for i, column := range g.Columns {
		if slices.Contains(taken, i) || !column.Expr.Varies() || len(flatten.Aggregates(column.Expr)) > 0 || column.Expr.Contains(flatten.IsSeriesValue) {
			continue
		}
		c := g.newCategory(i)
		c.text = p.Print(c.expr)
		if !slices.ContainsFunc(g.categories, func(other category) bool { return other.text == c.text }) {
			g.categories = append(g.categories, c)
		}
	}
	if g.Sets != nil || g.settlesAllKeys() { // What is computed from the keys would only name the same groups again.
		g.categories = slices.DeleteFunc(g.categories, func(c category) bool { return c.keys == 0 })
	}
	g.categories = g.categories[:min(len(g.categories), flatten.MaxKeys)]
}

func (g *grouping) newCategory(column int) category {
	e := g.Columns[column].Expr
	c := category{column: column, expr: e}
	if flatten.IndexOf(g.Keys, e) < 0 && len(e.Args) > 0 && flatten.IndexOf(g.Keys, e.Args[0]) >= 0 {
		if length, _ := e.Args[len(e.Args)-1].Float(); e.Is(expr.Call, "left", 2) && length > 0 {
			c.expr, c.cutAt = e.Args[0], int(length)
		}
	}
	if shown := c.withoutFixedText(g.Keys); flatten.IndexOf(g.Keys, shown.expr) >= 0 {
		c = shown
	}
	if key := flatten.IndexOf(g.Keys, c.expr); key >= 0 {
		c.keys = c.keys.With(key)
	}
	return c
}

// withoutFixedText takes constants and casts to text off a column, until it is one of the keys.
func (c category) withoutFixedText(keys []*expr.Expr) category {
	for flatten.IndexOf(keys, c.expr) < 0 {
		isJoin, args := c.expr.Is(expr.Op, "||", 2), c.expr.Args
		switch {
		case c.expr.Is(expr.Cast, "text", 1):
			c.expr = args[0]
		case isJoin && args[0].Value != nil && args[0].Value.IsString():
			c.expr, c.prefix = args[1], c.prefix+args[0].Value.Text
		case isJoin && args[1].Value != nil && args[1].Value.IsString():
			c.expr, c.suffix = args[0], args[1].Value.Text+c.suffix
		default:
			return c
		}
	}
	return c
}

// label is a category's value in one group.
type label struct {
	text   string // as the server spells it, but for a date, which is in ISO form
	oid    uint32
	isNull bool
}

const (
	// maxLabelBytes bounds a value that names a source, since the catalog holds and shows its text.
	maxLabelBytes = 200
	// firstUserOID is where the types that users define begin, enums among them.
	firstUserOID = 16384
)

// read is false for a value that a plain query would not, or could not, compare for equality.
func (c category) read(raw Value, env *datum.Env) (_ label, ok bool) {
	if raw.Data == nil {
		return label{isNull: true}, true
	}
	l := label{oid: raw.OID}
	raw.Data = bytes.TrimSuffix(bytes.TrimPrefix(raw.Data, []byte(c.prefix)), []byte(c.suffix))
	switch raw.OID {
	case pgtype.TextOID, pgtype.VarcharOID, pgtype.NameOID:
		l.text, ok = string(raw.Data), true
	case pgtype.BPCharOID:
		l.text, ok = strings.TrimRight(string(raw.Data), " "), true
	case pgtype.Int2OID, pgtype.Int4OID, pgtype.Int8OID, pgtype.NumericOID, pgtype.Float8OID:
		if v := bucket.Decode(fold.Param(raw), env); v.IsNumber() {
			l.text, ok = v.Digits(), true
		}
	case pgtype.UUIDOID:
		v := bucket.Decode(fold.Param(raw), env)
		l.text, ok = v.Text, v.IsString() && uuid.MatchString(v.Text)
	case pgtype.BoolOID, pgtype.DateOID:
		if v := bucket.Decode(fold.Param(raw), env); v.Kind == datum.Bool || v.Kind == datum.Date {
			l.text, ok = keyText(v)
		}
	default: // An enum is its label in binary too. Other types there have bytes that no label has.
		l.text, ok = string(raw.Data), raw.OID >= firstUserOID && !bytes.ContainsFunc(raw.Data, unicode.IsControl)
	}
	return l, ok && len(l.text) <= maxLabelBytes && utf8.ValidString(l.text) && (c.cutAt == 0 || utf8.RuneCountInString(l.text) < c.cutAt)
}

var (
	uuid = regexp.MustCompile(`^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`)
	// words matches the values of a user's type that can hardly have another spelling, as an enum's labels have none.
	words = regexp.MustCompile(`^[\pL\d_ -]*$`)
)

// recall returns the label of a group that is known by its condition. It is false unless the server
// would spell it so: under another spelling it may be in the result after all.
func (c category) recall(condition template.Condition, oid uint32, env *datum.Env) (label, bool) {
	if condition.Null {
		return label{isNull: true}, true
	}
	l, ok := c.read(Value{OID: oid, Data: []byte(c.prefix + condition.Value + c.suffix)}, env)
	return l, ok && l.text == condition.Value && (oid < firstUserOID || words.MatchString(l.text))
}

// condition returns the one that a plain query would have for a group.
func (c category) condition(l label) *expr.Expr {
	value := datum.Quoted(l.text)
	switch {
	case l.isNull:
		return expr.New(expr.Is, "IS NULL", c.expr)
	case l.oid == pgtype.BoolOID:
		value = datum.Boolean(l.text == "t")
	case slices.Contains([]uint32{pgtype.Int2OID, pgtype.Int4OID, pgtype.Int8OID, pgtype.NumericOID, pgtype.Float8OID}, l.oid):
		value, _ = datum.ParseNumber(l.text) // It was read as one.
	}
	return expr.New(expr.Op, "=", c.expr, expr.Constant(value))
}

// groupOf returns the blank lessons of one group of a plain query: those of that query with the
// group's conditions. It is nil if they would change the region, as day = '2024-03-01' may.
func (q *plainQuery) groupOf(categories []category, labels []label) []template.Lesson {
	if len(categories) == 0 {
		return q.blankLessons()
	}
	conditions := make([]*expr.Expr, len(categories))
	for i, c := range categories {
		conditions[i] = c.condition(labels[i])
	}
	group, why := q.narrowed(q.folded, conditions...)
	if why != nil || group.Structure.Axes != q.Structure.Axes || !reflect.DeepEqual(group.Region, q.Region) ||
		!group.measuresAs(q.Query) {
		return nil
	}
	for i, e := range conditions {
		group.nameGroup(e, categories[i], labels[i])
	}
	lessons := group.blankLessons()
	for i := range lessons {
		lessons[i].Group = true
	}
	return lessons
}

// measuresAs reports whether two queries make the same values of a row.
func (q *Query) measuresAs(other *Query) bool {
	return reflect.DeepEqual(q.Structure.Items, other.Structure.Items) && reflect.DeepEqual(q.syllabus, other.syllabus)
}

// nameGroup gives a group's condition its key, which one such as (fare > 10) = true loses when it is simplified.
func (q *plainQuery) nameGroup(condition *expr.Expr, c category, l label) {
	p := q.speller.printer()
	conjuncts := q.speller.conditions(fold.Conditions(condition))
	for i, own := range q.Structure.Source.Conditions {
		if len(conjuncts) == 1 && own.Text == conjuncts[0].Text {
			own.Key, own.Value, own.Null = p.Print(c.expr), l.text, l.isNull
			q.Structure.Source.Conditions[i] = own
		}
	}
}
